package wsframe

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"
)

const head = "HTTP/1.1 101 Switching Protocols\r\n\r\n"

// read feeds the stream a byte at a time and lists the units after the head.
func read(r *Reader, stream string) (string, error) {
	var units []string
	for _, b := range []byte(head + stream) {
		r.Feed([]byte{b})
		switch u, err := r.Next(); {
		case errors.Is(err, ErrIncomplete):
		case err != nil:
			return "", err
		case u.Op != Head:
			units = append(units, fmt.Sprintf("%d:%s", u.Op, u.Data))
		}
	}
	return strings.Join(units, " "), nil
}

// The streams are the examples of RFC 6455, 5.7, and RFC 7692, 7.2.3.
func TestReader(t *testing.T) {
	for _, c := range []struct {
		name         string
		reader       Reader
		stream, want string
	}{
		{"masked", Reader{FromClient: true}, "\x81\x85\x37\xfa\x21\x3d\x7f\x9f\x4d\x51\x58", "1:Hello"},
		{"ping between fragments", Reader{}, "\x01\x03Hel\x89\x01p\x80\x02lo", "9:p 1:Hello"},
		{"16-bit length", Reader{}, "\x82\x7e\x01\x00" + strings.Repeat("x", 256), "2:" + strings.Repeat("x", 256)},
		{"shared window", Reader{Inflate: true}, "\xc1\x07\xf2\x48\xcd\xc9\xc9\x07\x00\xc1\x05\xf2\x00\x11\x00\x00", "1:Hello 1:Hello"},
	} {
		if got, err := read(&c.reader, c.stream); err != nil || got != c.want {
			t.Errorf("%s: got %q, %v; want %q", c.name, got, err, c.want)
		}
	}
}

func TestReaderRefuses(t *testing.T) {
	for name, stream := range map[string]string{
		"a masked frame from a server": "\x81\x80\x00\x00\x00\x00",
		"a stray continuation":         "\x80\x00",
		"a message inside a message":   "\x01\x00\x01\x00",
		"an extension bit":             "\xc1\x00",
		"a length past the limit":      "\x82\x7f\x00\x00\x00\x01\x00\x00\x00\x00",
	} {
		if _, err := read(&Reader{}, stream); err == nil {
			t.Errorf("%s was accepted", name)
		}
	}
}

func TestFrame(t *testing.T) {
	got := Frame{Op: Text, Mask: &[4]byte{0x37, 0xfa, 0x21, 0x3d}, Payload: []byte("Hello")}.Append([]byte("x"))
	if want := "x\x81\x85\x37\xfa\x21\x3d\x7f\x9f\x4d\x51\x58"; string(got) != want {
		t.Errorf("got %x, want %x", got, want)
	}
}

func TestUpgrade(t *testing.T) {
	key := Key([]byte("the sample nonce"))
	reply, err := Answer(Request("localhost", "/", key))
	if err != nil || !bytes.Contains(reply, []byte("s3pPLMBiTxaQ9kYGzzhZRbK+xOo=")) {
		t.Fatalf("got %q, %v", reply, err)
	}
	if err := CheckAnswer(reply, key); err != nil {
		t.Error(err)
	}
	if CheckAnswer(reply, Key{}) == nil {
		t.Error("the answer to another key was accepted")
	}
	if reply, err = Answer([]byte("GET / HTTP/1.1\r\nHost: x\r\n\r\n")); err == nil || CheckAnswer(reply, key) == nil {
		t.Errorf("a plain GET was answered with %q", reply)
	}
}
