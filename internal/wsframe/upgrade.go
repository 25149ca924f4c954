// Package wsframe is WebSocket (RFC 6455) without I/O: bytes in, bytes out. It
// serves scripted testers, dissectors and simulated hosts, none of which has a
// net.Conn.
package wsframe

import (
	"bufio"
	"bytes"
	"crypto/sha1" //nolint:gosec // the RFC fixes the hash, which guards nothing
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/gobwas/ws"
)

// Key is the nonce of a client's opening handshake.
type Key [16]byte

func (k Key) String() string { return base64.StdEncoding.EncodeToString(k[:]) }

// Request returns a client's opening handshake.
func Request(host, path string, key Key) []byte {
	return fmt.Appendf(nil, "GET /%s HTTP/1.1\r\nHost: %s\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"+
		"Sec-WebSocket-Key: %s\r\nSec-WebSocket-Version: 13\r\n\r\n", strings.TrimPrefix(path, "/"), host, key)
}

// Answer returns a server's reply to an opening handshake. With an error, the
// reply is an HTTP refusal or empty.
func Answer(request []byte) ([]byte, error) {
	var reply bytes.Buffer
	_, err := ws.Upgrade(struct {
		io.Reader
		io.Writer
	}{bytes.NewReader(request), &reply})
	if err != nil {
		err = fmt.Errorf("not a WebSocket upgrade request: %w", err)
	}
	return reply.Bytes(), err
}

// CheckAnswer returns why a reply does not accept the [Request] with this key.
func CheckAnswer(reply []byte, key Key) error {
	r, err := http.ReadResponse(bufio.NewReader(bytes.NewReader(reply)), nil)
	if err != nil {
		return fmt.Errorf("not an HTTP response: %w", err)
	}
	_ = r.Body.Close()
	sum := sha1.Sum([]byte(key.String() + "258EAFA5-E914-47DA-95CA-C5AB0DC85B11")) //nolint:gosec // as above
	switch accept := r.Header.Get("Sec-WebSocket-Accept"); {
	case r.StatusCode != http.StatusSwitchingProtocols:
		return fmt.Errorf("the upgrade was answered with %.80q", r.Status)
	case !strings.EqualFold(r.Header.Get("Upgrade"), "websocket"):
		return fmt.Errorf("the reply upgrades to %.80q", r.Header.Get("Upgrade"))
	case accept != base64.StdEncoding.EncodeToString(sum[:]):
		return fmt.Errorf("the Sec-WebSocket-Accept %.80q does not match the key", accept)
	case r.Header.Get("Sec-WebSocket-Protocol")+r.Header.Get("Sec-WebSocket-Extensions") != "":
		return fmt.Errorf("the reply picks a subprotocol or extension that was not offered: %.200q", reply)
	}
	return nil
}

// StartsHead reports whether a stream that starts with this byte can be a
// WebSocket's: "GET" from a client, "HTTP" from a server.
func StartsHead(first byte) bool { return first == 'G' || first == 'H' }
