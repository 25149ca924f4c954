package wire

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"
	"unicode/utf8"
)

// The codes of a handshake response.
const (
	CodeOK = 200
	// CodeFailed means that the application's own handshake step failed.
	CodeFailed = 500
	// CodeOldClient means that the client's version is not acceptable.
	CodeOldClient = 501
)

// maxHeartbeat keeps several intervals inside a time.Duration.
const maxHeartbeat = 365 * 24 * time.Hour

// HandshakeRequest is the body of a client's [Handshake] package.
type HandshakeRequest struct {
	Sys  ClientSys       `json:"sys"`
	User json.RawMessage `json:"user,omitempty"`
}

// ClientSys is what a client says of itself.
type ClientSys struct {
	Version Version `json:"version,omitempty"`
	Type    string  `json:"type,omitempty"`
	// DictVersion and ProtoVersion name what the client has cached. A server
	// leaves out what is current.
	DictVersion  Version `json:"dictVersion,omitempty"`
	ProtoVersion Version `json:"protoVersion,omitempty"`
}

// HandshakeResponse is the body of a server's [Handshake] package.
type HandshakeResponse struct {
	Code int             `json:"code"`
	Sys  ServerSys       `json:"sys,omitzero"`
	User json.RawMessage `json:"user,omitempty"`
}

// ServerSys is what a server lays down for the session. What is absent is off.
type ServerSys struct {
	// Heartbeat is in seconds.
	Heartbeat   float64 `json:"heartbeat,omitempty"`
	Dict        Dict    `json:"dict,omitempty"`
	DictVersion Version `json:"dictVersion,omitempty"`
	Protos      *Protos `json:"protos,omitempty"`
	// UseDict and UseProto tell a client that got no Dict or Protos to use its cached ones.
	UseDict  bool `json:"useDict,omitempty"`
	UseProto bool `json:"useProto,omitempty"`
}

// Interval returns the heartbeat interval, or 0 if there are no heartbeats.
func (s *ServerSys) Interval() time.Duration {
	return time.Duration(min(max(s.Heartbeat, 0), maxHeartbeat.Seconds()) * float64(time.Second))
}

// Version is a version tag. It is written as a string, and read from a string
// or a number: JavaScript clients send 0 for "none".
type Version string

// UnmarshalJSON implements json.Unmarshaler.
func (v *Version) UnmarshalJSON(data []byte) error {
	var n json.Number
	if json.Unmarshal(data, &n) == nil {
		*v = Version(n)
		return nil
	}
	return json.Unmarshal(data, (*string)(v))
}

// Dict maps routes to the codes that stand for them.
type Dict map[string]uint16

// Routes returns the route of each code. It fails if two routes share one.
func (d Dict) Routes() (map[uint16]string, error) {
	routes := make(map[uint16]string, len(d))
	for _, route := range slices.Sorted(maps.Keys(d)) {
		if other, taken := routes[d[route]]; taken {
			return nil, fmt.Errorf("%w: routes %.80q and %.80q share the code %d", ErrHandshake, other, route, d[route])
		}
		routes[d[route]] = route
	}
	return routes, nil
}

// Append appends a whole [Handshake] package.
func (r *HandshakeRequest) Append(dst []byte) ([]byte, error) { return appendHandshake(dst, r) }

// Append appends a whole [Handshake] package.
func (r *HandshakeResponse) Append(dst []byte) ([]byte, error) { return appendHandshake(dst, r) }

func appendHandshake(dst []byte, v any) ([]byte, error) {
	body, err := json.Marshal(v)
	if err != nil {
		return dst, fmt.Errorf("%w: %w", ErrHandshake, err)
	}
	return Package{Type: Handshake, Body: body}.Append(dst)
}

// ParseHandshakeRequest reads the body of a client's [Handshake] package.
func ParseHandshakeRequest(body []byte) (HandshakeRequest, error) {
	var r HandshakeRequest
	err := parseObject(body, &r)
	return r, err
}

// ParseHandshakeResponse reads the body of a server's [Handshake] package. It
// inflates the body, to at most limit bytes, if it is a zlib stream: pitaya
// compresses it and sets no flag.
func ParseHandshakeResponse(body []byte, limit int) (HandshakeResponse, error) {
	var r HandshakeResponse
	var err error
	if IsZlib(body) {
		if body, err = Inflate(nil, body, limit); err != nil {
			return r, err
		}
	}
	if err = parseObject(body, &r); err == nil && r.Code == 0 {
		err = fmt.Errorf("%w: it has no code", ErrHandshake)
	}
	return r, err
}

func parseObject(body []byte, into any) error {
	if !utf8.Valid(body) || !bytes.HasPrefix(bytes.TrimSpace(body), []byte("{")) {
		return fmt.Errorf("%w: the body is not a JSON object in UTF-8", ErrHandshake)
	}
	err := json.Unmarshal(body, into)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
		return fmt.Errorf("%w: %.80s cannot be %.80s", ErrHandshake, wrong.Field, wrong.Value)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrHandshake, err)
	}
	return nil
}
