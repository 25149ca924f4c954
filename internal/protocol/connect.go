package protocol

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/driven"
)

const lookupTimeout = 5 * time.Second

// ConnectAddr returns the address in a connect command. A missing host means
// loopback, and a name is looked up.
func ConnectAddr(args driven.Msg) (netip.AddrPort, error) {
	ctx, cancel := context.WithTimeout(context.Background(), lookupTimeout)
	defer cancel()
	addr, err := engine.Resolve(ctx, net.JoinHostPort(args.Text("host"), cmp.Or(args.Text("port"), "0")))
	if err == nil && addr.Port() == 0 {
		err = fmt.Errorf(`%s needs a "port" from 1 to 65535`, driven.Connect)
	}
	return addr, err
}
