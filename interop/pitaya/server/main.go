// Command server is a pitaya echo server on $HOST:$PORT: over WebSocket if its
// argument is "ws", and else over TCP.
package main

import (
	"cmp"
	"context"
	"log"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/topfreegames/pitaya/v2"
	"github.com/topfreegames/pitaya/v2/acceptor"
	"github.com/topfreegames/pitaya/v2/component"
	"github.com/topfreegames/pitaya/v2/config"
)

// Conform has the handlers of the routes conform.*.
type Conform struct {
	component.Base
	app pitaya.Pitaya
}

// Echo answers a request with its body.
func (*Conform) Echo(_ context.Context, body []byte) ([]byte, error) { return body, nil }

// Tell answers a notify with a push. A pitaya handler cannot tell a notify
// from a request, so this needs a route of its own.
func (c *Conform) Tell(ctx context.Context, body []byte) {
	if err := c.app.GetSessionFromCtx(ctx).Push("conform.tell", body); err != nil {
		log.Print(err)
	}
}

// Kick kicks the sender.
func (c *Conform) Kick(ctx context.Context, _ []byte) {
	if err := c.app.GetSessionFromCtx(ctx).Kick(ctx); err != nil {
		log.Print(err)
	}
}

func main() {
	addr := net.JoinHostPort(cmp.Or(os.Getenv("HOST"), "127.0.0.1"), cmp.Or(os.Getenv("PORT"), "3010"))

	settings := config.NewDefaultBuilderConfig()
	settings.PitayaConfig.HearbeatInterval = time.Second
	builder := pitaya.NewDefaultBuilder(true, "connector", pitaya.Standalone, map[string]string{}, settings)
	if slices.Contains(os.Args[1:], "ws") {
		builder.AddAcceptor(acceptor.NewWSAcceptor(addr))
	} else {
		builder.AddAcceptor(acceptor.NewTCPAcceptor(addr))
	}
	app := builder.Build()
	app.Register(&Conform{app: app}, component.WithName("conform"), component.WithNameFunc(strings.ToLower))
	if err := app.SetDictionary(map[string]uint16{"conform.echo": 1, "conform.tell": 258, "conform.kick": 3}); err != nil {
		log.Fatal(err)
	}
	app.Start()
}
