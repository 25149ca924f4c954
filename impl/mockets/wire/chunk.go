package wire

const (
	acksSize  = 12
	offerSize = 24
)

// Chunk is a chunk of any type. Each field names the types that use it.
type Chunk struct {
	Type ChunkType
	// Length is the length field, which counts the chunk's own four bytes.
	// Decode sets it; Append works it out, unless the chunk is Raw.
	Length uint16
	// Raw makes Append write Type, Length and Body as they are and nothing else.
	Raw bool

	// Tag is the application's number for a message: Data.
	Tag uint16
	// Port is the connection's port on the server: CookieAck, SimpleConnectAck.
	Port uint16
	// Acks: SAck, SAckRecBandEst.
	Acks Acks
	// BytesReceived counts all that has arrived, modulo 2^32: SAckRecBandEst.
	BytesReceived uint32
	// Offer: Init, InitAck, SimpleConnect, SimpleConnectAck.
	Offer Offer
	// Time is in Unix milliseconds: Heartbeat, Timestamp, TimestampAck, SAckRecBandEst.
	Time uint64
	// Blocks: SAck, SAckRecBandEst, Cancelled.
	Blocks Blocks
	// Body is whatever follows the fields above: the payload of Data; the cookie
	// of InitAck, CookieEcho and SimpleConnectAck; the key material of Suspend,
	// SuspendAck, Resume and ReEstablish; all of an unknown chunk.
	Body []byte
}

// Acks are cumulative: each is the number up to which nothing is missing.
type Acks struct {
	Control, ReliableSequenced, ReliableUnsequenced uint32
}

// Of returns the ack of a reliable flow.
func (a Acks) Of(f Flow) uint32 {
	switch f {
	case ReliableSequenced:
		return a.ReliableSequenced
	case ReliableUnsequenced:
		return a.ReliableUnsequenced
	default:
		return a.Control
	}
}

// Offer is what each side announces in the handshake.
type Offer struct {
	Validation uint32
	// First holds the first number of each flow, indexed by [Flow].
	First [Flows]uint32
}

// offerOrder is the order of the first numbers on the wire.
var offerOrder = [Flows]Flow{Control, ReliableSequenced, UnreliableSequenced, ReliableUnsequenced, UnreliableUnsequenced}

func (o *Offer) append(buf []byte) []byte {
	buf = be.AppendUint32(buf, o.Validation)
	for _, f := range offerOrder {
		buf = be.AppendUint32(buf, o.First[f])
	}
	return buf
}

func (o *Offer) decode(data []byte) {
	o.Validation = be.Uint32(data)
	for i, f := range offerOrder {
		o.First[f] = be.Uint32(data[4+4*i:])
	}
}

// Append appends the chunk to buf.
func (c *Chunk) Append(buf []byte) []byte {
	start := len(buf)
	buf = be.AppendUint16(buf, uint16(c.Type))
	buf = be.AppendUint16(buf, c.Length)
	if c.Raw {
		return append(buf, c.Body...)
	}
	buf = append(append(c.appendFixed(buf), c.Blocks...), c.Body...)
	be.PutUint16(buf[start+2:], uint16(len(buf)-start))
	return buf
}

func (c *Chunk) appendFixed(buf []byte) []byte {
	switch c.Type {
	case Data:
		return be.AppendUint16(buf, c.Tag)
	case SAck, SAckRecBandEst:
		buf = be.AppendUint32(buf, c.Acks.Control)
		buf = be.AppendUint32(buf, c.Acks.ReliableSequenced)
		buf = be.AppendUint32(buf, c.Acks.ReliableUnsequenced)
		if c.Type == SAck {
			return buf
		}
		return be.AppendUint64(be.AppendUint32(buf, c.BytesReceived), c.Time)
	case Heartbeat, Timestamp, TimestampAck:
		return be.AppendUint64(buf, c.Time)
	case Init, InitAck, SimpleConnect:
		return c.Offer.append(buf)
	case SimpleConnectAck:
		return be.AppendUint16(c.Offer.append(buf), c.Port)
	case CookieAck:
		return be.AppendUint16(buf, c.Port)
	default:
		return buf
	}
}

// decode reads the chunk at the start of data into a zero Chunk.
func (c *Chunk) decode(d Dialect, data []byte) error {
	if len(data) < ChunkHeaderSize {
		return ErrTruncated
	}
	c.Type, c.Length = ChunkType(be.Uint16(data)), be.Uint16(data[2:])
	fixed, open := c.Type.shape(d)
	least, end := ChunkHeaderSize+fixed, int(c.Length)
	if end < least || end > least && !open {
		return ErrLength
	}
	if end > len(data) {
		return ErrTruncated
	}
	c.decodeFixed(data[ChunkHeaderSize:least])
	switch rest := data[least:end:end]; {
	case len(rest) == 0:
	case c.Type == SAck || c.Type == SAckRecBandEst || c.Type == Cancelled:
		c.Blocks = rest
		return c.Blocks.check()
	default:
		c.Body = rest
	}
	return nil
}

func (c *Chunk) decodeFixed(data []byte) {
	switch c.Type {
	case Data:
		c.Tag = be.Uint16(data)
	case SAck, SAckRecBandEst:
		c.Acks = Acks{be.Uint32(data), be.Uint32(data[4:]), be.Uint32(data[8:])}
		if c.Type == SAckRecBandEst {
			c.BytesReceived, c.Time = be.Uint32(data[12:]), be.Uint64(data[16:])
		}
	case Heartbeat, Timestamp, TimestampAck:
		c.Time = be.Uint64(data)
	case Init, InitAck, SimpleConnect:
		c.Offer.decode(data)
	case SimpleConnectAck:
		c.Offer.decode(data)
		c.Port = be.Uint16(data[offerSize:])
	case CookieAck:
		c.Port = be.Uint16(data)
	default:
	}
}
