package riptide_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"net/netip"

	"example.com/conform/impl/riptide"
	"example.com/conform/impl/riptide/wire"
)

// echo serves clients until the server is closed.
func echo(ctx context.Context, server *riptide.Server) {
	for {
		conn, err := server.Accept(ctx)
		if err != nil {
			return
		}
		go func() {
			for {
				m, err := conn.Receive(ctx)
				if err == nil {
					_, err = conn.Send(ctx, m)
				}
				if err != nil {
					return
				}
			}
		}()
	}
}

// patient keeps a connection alive on a busy machine. By default a sender gives
// up on a near peer that does not answer for 150 ms.
const patient = 3000

func Example() {
	ctx := context.Background()
	config := riptide.Config{SendAttempts: patient}
	server, err := riptide.Listen(ctx, "127.0.0.1:0", config)
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = server.Close() }()
	go echo(ctx, server)

	conn, err := riptide.Dial(ctx, server.Addr().String(), config)
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = conn.Close() }()

	w := config.Dialect.NewWriter(nil)
	w.Text("hello")
	w.Vector3(wire.Vector3{X: 1, Y: 2, Z: 3})
	if _, err := conn.Send(ctx, riptide.Message{Mode: riptide.Reliable, ID: 7, Payload: w.Payload()}); err != nil {
		log.Fatal(err)
	}

	m, err := conn.Receive(ctx)
	if err != nil {
		log.Fatal(err)
	}
	r := config.Dialect.NewReader(m.Payload)
	fmt.Println("client", conn.ClientID(), "got", m.ID, r.Text(), r.Vector3())
	// Output: client 1 got 7 hello {1 2 3}
}

func ExampleConfig_vet() {
	ctx := context.Background()
	server, err := riptide.Listen(ctx, "127.0.0.1:0", riptide.Config{
		Vet: func(_ context.Context, _ netip.AddrPort, data wire.Bits) error {
			if string(data.Bytes()) != "v2" {
				return &riptide.RejectError{Data: wire.Bytes([]byte("please upgrade"))}
			}
			return nil
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = server.Close() }()

	_, err = riptide.Dial(ctx, server.Addr().String(), riptide.Config{ConnectData: wire.Bytes([]byte("v1"))})
	if rejected, ok := errors.AsType[*riptide.RejectError](err); ok {
		fmt.Printf("%v: %s\n", rejected.Reason, rejected.Data.Bytes())
	}
	// Output: custom: please upgrade
}
