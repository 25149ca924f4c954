package mockets

import (
	"bytes"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"net/netip"
	"time"

	"example.com/conform/impl/mockets/wire"
	"example.com/conform/internal/textfile"
)

const (
	stateFormat  = "mockets-state"
	stateVersion = 1
	maxStateSize = 1 << 30
)

// envelope is the outside of a saved state. CRC32 covers Connection without its white space.
type envelope struct {
	Format     string          `json:"format"`
	Version    int             `json:"version"`
	CRC32      uint32          `json:"crc32"`
	Connection json.RawMessage `json:"connection"`
}

type savedSession struct {
	Dialect         string         `json:"dialect"`
	Client          bool           `json:"client"`
	Peer            netip.AddrPort `json:"peer"`
	Tag             uint32         `json:"tag"`
	PeerTag         uint32         `json:"peer_tag"`
	Secret          []byte         `json:"secret,omitempty"` // password and nonce
	CrossSequencing bool           `json:"cross_sequencing"`
	Linger          time.Duration  `json:"linger_ns"`
	Stats           Stats          `json:"stats"`

	Flows [wire.Flows]savedFlow `json:"flows"`
	// Outgoing has the messages that have left in the order of their numbers, then the queue.
	Outgoing []savedMessage `json:"outgoing"`
	// Ready is for the application. Held waits for a hole, a fragment or a prerequisite.
	Ready   []savedPacket `json:"ready"`
	Held    []savedPacket `json:"held"`
	Partial *savedPacket  `json:"partial,omitempty"`
}

type savedFlow struct {
	// Base is the first number sent and not acknowledged, Next the first not sent.
	Base      uint32      `json:"base"`
	Next      uint32      `json:"next"`
	Cancelled [][2]uint32 `json:"cancelled,omitempty"`
	// Expected is the first number not received, Seen the ranges received beyond it.
	Expected uint32      `json:"expected"`
	Seen     [][2]uint32 `json:"seen,omitempty"`
}

type savedMessage struct {
	Flow     Flow   `json:"flow"`
	Tag      uint16 `json:"tag"`
	Priority uint8  `json:"priority"`
	// Retry is what remains of the retry timeout.
	Retry time.Duration `json:"retry_ns,omitempty"`
	// Left packets have been sent, numbered from First; Packets are those unacknowledged.
	First   uint32        `json:"first"`
	Left    int           `json:"left"`
	Packets []savedPacket `json:"packets,omitempty"`
	Queued  bool          `json:"queued"`
	Rest    []byte        `json:"rest,omitempty"`
}

type savedPacket struct {
	Flags         wire.Flags `json:"flags"`
	Seq           uint32     `json:"seq"`
	Tag           uint16     `json:"tag"`
	Prerequisites [2]uint32  `json:"prerequisites,omitzero"`
	Data          []byte     `json:"data"`
}

func (s *Session) save() []byte {
	saved := savedSession{
		Dialect: s.cfg.Dialect.String(), Client: s.client, Peer: s.peer, Tag: s.tag, PeerTag: s.peerTag,
		CrossSequencing: s.cfg.CrossSequencing, Linger: s.cfg.Linger, Stats: s.Stats(),
	}
	if s.secret != nil {
		saved.Secret = append(s.secret.Password[:], s.secret.Nonce[:]...)
	}
	for f := range saved.Flows {
		n := &s.flight.flows[f]
		saved.Flows[f] = savedFlow{Base: n.base, Next: n.next}
		for _, r := range n.cancelled {
			saved.Flows[f].Cancelled = append(saved.Flows[f].Cancelled, [2]uint32{r.First, r.Last})
		}
	}
	for _, m := range s.out.messages() {
		saved.Outgoing = append(saved.Outgoing, s.saveMessage(m))
	}
	s.in.save(&saved)
	body, _ := json.Marshal(saved) // nothing in it can fail to marshal
	data, _ := json.Marshal(envelope{stateFormat, stateVersion, crc32.ChecksumIEEE(body), body})
	return append(data, '\n')
}

func (s *Session) saveMessage(m *outgoing) savedMessage {
	saved := savedMessage{
		Flow: m.Flow, Tag: m.Tag, Priority: m.Priority, Retry: min(m.RetryTimeout, maxDuration),
		First: m.first, Left: m.packets, Queued: !m.allLeft, Rest: m.rest,
	}
	if m.index > 0 {
		saved.Retry = max(1, m.expires-s.now)
	}
	n := &s.flight.flows[m.Flow]
	for i := 0; m.open > 0 && i < m.packets; i++ {
		if seq := m.first + uint32(i); n.holds(seq) && n.at(seq).packet != nil {
			p := n.at(seq).packet
			saved.Packets = append(saved.Packets, savedPacket{p.flags, seq, m.Tag, p.prerequisites, p.data})
		}
	}
	return saved
}

// save leaves out the fragments of unreliable messages, whose rest is lost by now.
func (in *inbox) save(saved *savedSession) {
	saved.Ready = appendPieces(nil, in.ready.head)
	saved.Held = appendPieces(nil, in.seen[ReliableSequenced].ordered.head)
	for f := range in.seen {
		saved.Flows[f].Expected = in.seen[f].next
		for _, is := range in.seen[f].islands {
			saved.Flows[f].Seen = append(saved.Flows[f].Seen, [2]uint32{is.First, is.Last})
			saved.Held = appendPieces(saved.Held, is.pieces.head)
		}
	}
	for r := range in.parts[ReliableUnsequenced].byAge.all {
		saved.Held = appendPieces(saved.Held, r.head)
	}
	saved.Held = appendPieces(saved.Held, in.waiting.head)
	saved.Flows[UnreliableSequenced].Expected = in.reached
	if in.partial != nil {
		saved.Partial = &appendPieces(nil, in.partial)[0]
	}
}

func appendPieces(saved []savedPacket, p *piece) []savedPacket {
	for ; p != nil; p = p.next {
		saved = append(saved, savedPacket{p.flags, p.seq, p.tag, p.prerequisites, p.data})
	}
	return saved
}

// unseal checks a saved state's envelope and returns what is inside.
func unseal(data []byte, limit int) (*savedSession, error) {
	if len(data) > limit {
		return nil, fmt.Errorf("it is larger than the limit of %d bytes", limit)
	}
	data, err := textfile.Normalize(data)
	if err != nil {
		return nil, err
	}
	var e envelope
	var body bytes.Buffer
	if err := json.Unmarshal(data, &e); err != nil {
		return nil, fmt.Errorf("it is cut short or is not a saved state: %w", err)
	}
	switch {
	case e.Format != stateFormat:
		return nil, fmt.Errorf("its format is %.40q, not %q", e.Format, stateFormat)
	case e.Version != stateVersion:
		return nil, fmt.Errorf("it has version %d, and this release reads version %d", e.Version, stateVersion)
	case json.Compact(&body, e.Connection) != nil || crc32.ChecksumIEEE(body.Bytes()) != e.CRC32:
		return nil, fmt.Errorf("its checksum is not %d: it is damaged", e.CRC32)
	}
	saved := new(savedSession)
	return saved, json.Unmarshal(e.Connection, saved)
}
