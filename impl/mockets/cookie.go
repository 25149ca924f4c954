package mockets

import (
	"crypto/hmac"
	"crypto/sha1" //nolint:gosec // the document prescribes HMAC-SHA1
	"encoding/binary"
	"net/netip"
	"time"

	"example.com/conform/impl/mockets/wire"
)

const cookieLifespan = 60 * time.Second

// bake returns the cookie for a client's offer, and the server's offer in it.
//
// In the Doc dialect the cookie is an HMAC and then the fields. The library's
// client echoes only the 64 bytes of fields, so in the IHMC dialect the server's
// validation tag is the HMAC's first 32 bits.
func (a *ServerCore) bake(client netip.AddrPort, offer wire.Offer, made uint64) ([]byte, wire.Offer) {
	c := wire.Cookie{
		Made: made, Lifespan: uint64(cookieLifespan.Milliseconds()), Client: offer, Server: a.cfg.offer(offer.Validation),
		ClientPort: client.Port(), ServerPort: a.addr.Port(),
	}
	mac := hmac.New(sha1.New, a.key[:])
	mac.Write(c.Append(client.Addr().AsSlice()))
	sum := mac.Sum(nil)
	if a.cfg.Dialect == wire.Doc {
		return c.Append(sum), c.Server
	}
	c.Server.Validation = max(1, binary.BigEndian.Uint32(sum))
	return c.Append(nil)[:wire.InitAckCookieSize], c.Server
}

// taste returns an echoed cookie's fields, if this server made it for this client.
func (a *ServerCore) taste(client netip.AddrPort, echoed []byte) (wire.Cookie, bool) {
	fields := echoed
	if a.cfg.Dialect == wire.Doc {
		fields = echoed[min(len(echoed), sha1.Size):]
	} else {
		echoed = echoed[:min(len(echoed), wire.InitAckCookieSize)]
	}
	c, ok := wire.ParseCookie(fields)
	if !ok {
		return c, false
	}
	want, _ := a.bake(client, c.Client, c.Made)
	return c, hmac.Equal(want, echoed)
}

func expired(c *wire.Cookie, now uint64) bool { return now > c.Made+c.Lifespan }
