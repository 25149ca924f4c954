package pomelo

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"strconv"
	"unicode/utf8"

	"example.com/conform/impl/pomelo"
	"example.com/conform/impl/pomelo/wire"
	"example.com/conform/internal/dissect"
	"example.com/conform/internal/driven"
)

const (
	maxInflated = pomelo.DefaultMaxInflated
	// maxRequests is how many unanswered requests a session remembers the route of.
	maxRequests = 1 << 14
	// shownBytes is how much of a payload a summary shows.
	shownBytes = 72
)

// fields is a package as `decode --json` prints it.
type fields struct {
	Package string `json:"package"`
	Length  int    `json:"length"`
	Header
	// RequestRoute is the route of the request that a response answers.
	RequestRoute *string         `json:"request_route,omitempty"`
	JSON         json.RawMessage `json:"json,omitempty"`
	Protobuf     *protobufFields `json:"protobuf,omitempty"`
}

// Header is a message, with its payload as on the wire.
type Header struct {
	Flag    *byte   `json:"flag,omitempty"`
	Message string  `json:"message,omitempty"`
	ID      *uint64 `json:"id,omitempty"`
	Route   *string `json:"route,omitempty"`
	// RouteHex stands in for a plain route that is not UTF-8.
	RouteHex  driven.Hex `json:"route_hex,omitempty"`
	RouteCode *uint16    `json:"route_code,omitempty"`
	Error     bool       `json:"error,omitempty"`
	Zlib      bool       `json:"zlib,omitempty"`
	Body      driven.Hex `json:"body_hex"`
}

type protobufFields struct {
	Decoded json.RawMessage `json:"decoded"`
}

func headerOf(m *wire.Message) Header {
	h := Header{
		Flag: new(m.Flag()), Message: m.Type.String(), Body: m.Payload,
		Error: m.Flags.Has(wire.FlagError), Zlib: m.Flags.Has(wire.FlagZlib),
	}
	if m.Type.HasID() {
		h.ID = new(m.ID)
	}
	switch {
	case !m.Type.HasRoute():
	case m.Flags.Has(wire.FlagRouteCode):
		h.RouteCode = new(m.RouteCode)
	case !utf8.Valid(m.Route):
		h.RouteHex = m.Route
	default:
		h.Route = new(string(m.Route))
	}
	return h
}

// session is what one connection's handshake and requests have laid down.
type session struct {
	routes   map[uint16]string
	protos   wire.Protos
	requests map[uint64]string
	size     int // about how many bytes all that takes
}

// description is a dissected package in the making.
type description struct {
	dissect.Message
	fields fields
	at     int // the bits that spans cover so far
}

func (d *description) span(name, value string, bytes int) {
	if bytes > 0 {
		d.Spans = append(d.Spans, dissect.Span{Name: name, Value: value, Start: d.at, Bits: 8 * bytes})
		d.at += 8 * bytes
	}
}

func (d *description) say(format string, args ...any) { d.Summary += fmt.Sprintf(format, args...) }

func (s *session) describe(from dissect.Side, p wire.Package) dissect.Message {
	d := description{fields: fields{Package: p.Type.String(), Length: len(p.Body)}}
	d.Data, _ = p.Append(nil) // it has just been parsed
	d.span("type", p.Type.String(), 1)
	d.span("length", strconv.Itoa(len(p.Body)), wire.HeaderSize-1)
	body := d.Data[wire.HeaderSize:]
	if p.Type == wire.Data {
		d.Err = s.message(&d, from, body)
	} else {
		d.Summary, d.fields.Body = p.Type.String(), body
		d.Err = s.control(&d, from, p.Type, body)
	}
	d.Fields = d.fields
	return d.Message
}

func (s *session) control(d *description, from dissect.Side, t wire.PackageType, body []byte) (err error) {
	if t == wire.Handshake && wire.IsZlib(body) {
		d.fields.Zlib = true
	}
	if body, err = d.payload(body, nil); err != nil || t != wire.Handshake {
		return err
	}
	if from == dissect.Client {
		_, err = wire.ParseHandshakeRequest(body)
		return err
	}
	r, err := wire.ParseHandshakeResponse(body, maxInflated)
	if err != nil {
		return err
	}
	*s = session{size: 8 * len(body)}
	if r.Sys.Protos != nil {
		s.protos = *r.Sys.Protos
	}
	s.routes, err = r.Sys.Dict.Routes()
	return err
}

func (s *session) message(d *description, from dissect.Side, body []byte) error {
	var m wire.Message
	if err := m.Parse(body); err != nil {
		d.Summary, d.fields.Body = "data "+shown(body), body
		return err
	}
	f := &d.fields
	f.Header, d.Summary = headerOf(&m), m.Type.String()
	d.span("flag", fmt.Sprintf("%02x %v", m.Flag(), m.Type), 1)
	if f.ID != nil {
		_, n := binary.Uvarint(body[1:])
		d.span("id", strconv.FormatUint(m.ID, 10), n)
		d.say(" id=%d", m.ID)
	}
	if f.RouteCode != nil {
		d.span("route code", strconv.Itoa(int(m.RouteCode)), 2)
		d.say(" code=%d", m.RouteCode)
		if route, listed := s.routes[m.RouteCode]; listed {
			f.Route = &route
		}
	} else if m.Type.HasRoute() {
		d.span("route", string(m.Route), 1+len(m.Route))
	}
	if f.RouteHex != nil {
		d.say(" route=%.60q", m.Route)
	}
	if f.Route != nil {
		d.say(" route=%.60q", *f.Route)
	}
	if f.Error {
		d.say(" error")
	}
	_, err := d.payload(m.Payload, s.schema(from, &m, f))
	return err
}

// schema returns the schema of a message's payload, if it has one. A response
// goes by the route of its request.
func (s *session) schema(from dissect.Side, m *wire.Message, f *fields) *wire.Schema {
	const perRequest = 64
	route := f.Route
	if old, open := s.requests[m.ID]; open && m.Type.HasID() {
		delete(s.requests, m.ID)
		s.size -= perRequest + len(old)
		if m.Type == wire.Response {
			route, f.RequestRoute = &old, &old
		}
	}
	if m.Type == wire.Request && route != nil && len(s.requests) < maxRequests {
		if s.requests == nil {
			s.requests = map[uint64]string{}
		}
		s.requests[m.ID] = *route
		s.size += perRequest + len(*route)
	}
	switch {
	case route == nil || f.Error:
		return nil
	case from == dissect.Client:
		return s.protos.Client[*route]
	}
	return s.protos.Server[*route]
}

// payload describes the rest of the package, and returns it inflated.
func (d *description) payload(data []byte, schema *wire.Schema) (_ []byte, err error) {
	d.span("body", "", len(data))
	if d.fields.Zlib {
		d.say(" zlib")
		if data, err = wire.Inflate(nil, data, maxInflated); err != nil {
			return nil, err
		}
	}
	if schema != nil {
		d.say(" protobuf")
		if data, err = schema.Decode(nil, data, maxInflated); err != nil {
			return nil, err
		}
		d.fields.Protobuf = &protobufFields{Decoded: data}
	} else if utf8.Valid(data) && json.Valid(data) {
		d.fields.JSON = data
	}
	if len(data) > 0 {
		d.say(" %s", shown(data))
	}
	return data, nil
}

// shown returns the start of a payload: as it is if that is printable, or else in hex.
func shown(data []byte) string {
	part := data[:min(len(data), shownBytes)]
	for len(part) < len(data) && len(part) > shownBytes-utf8.UTFMax && !utf8.RuneStart(data[len(part)]) {
		part = part[:len(part)-1]
	}
	text := string(part)
	for _, r := range text {
		if r == utf8.RuneError || !strconv.IsPrint(r) {
			part = data[:min(len(data), shownBytes/2)]
			text = fmt.Sprintf("hex:%x", part)
			break
		}
	}
	if len(part) < len(data) {
		return fmt.Sprintf("%s... (%d bytes)", text, len(data))
	}
	return text
}
