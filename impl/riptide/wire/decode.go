package wire

// Decode reads one whole message that the given side sent. Its Payload is a
// view of data.
//
// With an error, which is an [*Error], the message holds the fields that were
// read before it. After [ErrTooLarge] that is all of them, and after
// [ErrUnknownType] it is Type and Seq.
func (d Dialect) Decode(data []byte, from Side) (Message, error) {
	dec := decoder{Reader: Reader{dialect: d, src: Bytes(data)}}
	dec.message(from)
	return dec.m, dec.err
}

// Field is where one field of a message lies.
type Field struct {
	// Name is "type", "seq", "message_id", "client_id", "last", "bits", "flag",
	// "acked", "ping_id", "rtt" or "reason".
	Name string
	// Start and Len are counted in bits.
	Start, Len int
	// Value is the field's number as it was sent.
	Value uint64
}

// Layout returns the fields that [Dialect.Decode] reads from data, in order and
// up to any error. The payload starts where the last one ends.
func (d Dialect) Layout(data []byte, from Side) []Field {
	dec := decoder{Reader: Reader{dialect: d, src: Bytes(data)}, layout: []Field{}}
	dec.message(from)
	return dec.layout
}

type decoder struct {
	Reader
	m      Message
	layout []Field // nil unless it is wanted
}

func (dec *decoder) message(from Side) {
	m := &dec.m
	number := uint8(dec.field("type", dec.dialect.typeBits()))
	m.Type = dec.dialect.typeOf(number)
	if m.Type.IsReliable() {
		m.Seq = dec.field("seq", 16)
	}
	switch m.Type {
	case Unreliable, Reliable:
		dec.messageID()
	case Ack:
		dec.ack(number == ackExtra)
	case Connect:
	case Reject:
		m.Reason = uint8(dec.field("reason", 8))
	case Heartbeat:
		m.PingID = uint8(dec.field("ping_id", 8))
		if from == Client {
			m.RTT = int16(dec.field("rtt", 16))
		}
	case Disconnect:
		if from == Server {
			m.Reason = uint8(dec.field("reason", 8))
		}
	case Notify:
		dec.notify()
	case Welcome, ClientConnected, ClientDisconnected:
		m.ClientID = dec.field("client_id", 16)
	default:
		dec.fail("type", 0, ErrUnknownType)
	}
	if rest := dec.Rest(); dec.err == nil && (m.Type.HasPayload(from) || rest.n >= 8) {
		m.Payload = rest
	}
	if limit := 8 * dec.dialect.MaxSize(); dec.src.n > limit {
		dec.fail("message", limit, ErrTooLarge)
	}
}

func (d Dialect) typeOf(number uint8) Type {
	if d == V20 && number >= ackExtra && Type(number) < Reliable {
		number--
	}
	return Type(number)
}

func (dec *decoder) field(name string, width int) uint16 {
	start := dec.pos
	return dec.note(name, start, dec.take(name, width))
}

func (dec *decoder) note(name string, start int, v uint64) uint16 {
	if dec.layout != nil && dec.err == nil {
		dec.layout = append(dec.layout, Field{Name: name, Start: start, Len: dec.pos - start, Value: v})
	}
	return uint16(v)
}

func (dec *decoder) messageID() {
	if start := dec.pos; dec.dialect.BitPacked() {
		dec.m.ID = dec.note("message_id", start, dec.varint("message_id"))
	} else {
		dec.m.ID = dec.field("message_id", 16)
	}
}

func (dec *decoder) ack(named bool) {
	m := &dec.m
	m.Last = dec.field("last", 16)
	m.Bits = dec.field("bits", 16)
	m.Acked = m.Last
	if dec.dialect.BitPacked() {
		named = dec.field("flag", 1) == 1
	}
	switch {
	case named:
		m.Acked = dec.field("acked", 16)
		m.Explicit = m.Acked == m.Last
	case dec.dialect.BitPacked() && dec.Rest().n >= 16:
		dec.field("acked", 16) // V21 sends it under a clear flag, and no receiver reads it
	}
}

func (dec *decoder) notify() {
	if dec.dialect == Notes {
		dec.messageID()
		return
	}
	dec.m.Last = dec.field("last", 16)
	dec.m.Bits = dec.field("bits", 8)
	dec.m.Seq = dec.field("seq", 16)
}
