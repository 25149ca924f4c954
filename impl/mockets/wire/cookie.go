package wire

// The sizes of a cookie in the IHMC dialect. The library cuts it short in both
// of the server's chunks, and its client echoes it at full size.
const (
	CookieSize                 = 68
	InitAckCookieSize          = 64
	SimpleConnectAckCookieSize = 62
)

// Cookie is the state cookie of the IHMC dialect, whose client reads it. In
// the Doc dialect a cookie's layout is the server's own affair.
type Cookie struct {
	// Made is in Unix milliseconds, Lifespan in milliseconds.
	Made, Lifespan         uint64
	Client, Server         Offer
	ClientPort, ServerPort uint16
}

// Append appends all [CookieSize] bytes of the cookie to buf.
func (c *Cookie) Append(buf []byte) []byte {
	buf = be.AppendUint64(be.AppendUint64(buf, c.Made), c.Lifespan)
	buf = be.AppendUint32(be.AppendUint32(buf, c.Client.Validation), c.Server.Validation)
	for _, f := range offerOrder {
		buf = be.AppendUint32(be.AppendUint32(buf, c.Client.First[f]), c.Server.First[f])
	}
	return be.AppendUint16(be.AppendUint16(buf, c.ClientPort), c.ServerPort)
}

// ParseCookie reads a cookie of 62 to 68 bytes; what is cut off reads as zero.
// It reports false for any other size.
func ParseCookie(data []byte) (Cookie, bool) {
	if len(data) < SimpleConnectAckCookieSize || len(data) > CookieSize {
		return Cookie{}, false
	}
	var b [CookieSize]byte
	copy(b[:], data)
	c := Cookie{
		Made: be.Uint64(b[:]), Lifespan: be.Uint64(b[8:]),
		ClientPort: be.Uint16(b[64:]), ServerPort: be.Uint16(b[66:]),
	}
	c.Client.Validation, c.Server.Validation = be.Uint32(b[16:]), be.Uint32(b[20:])
	for i, f := range offerOrder {
		c.Client.First[f], c.Server.First[f] = be.Uint32(b[24+8*i:]), be.Uint32(b[28+8*i:])
	}
	return c, true
}
