package pomelo_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"time"

	"example.com/conform/impl/pomelo"
	"example.com/conform/impl/pomelo/wire"
)

func Example() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	server, err := pomelo.Listen(ctx, "127.0.0.1:0", pomelo.Config{
		Dict: wire.Dict{"room.join": 1, "onJoined": 2},
		Routes: map[string]pomelo.Handler{
			"room.join": func(ctx context.Context, s *pomelo.Session, m pomelo.Message) ([]byte, error) {
				return []byte(`{"seat":4}`), s.Push(ctx, "onJoined", m.Payload)
			},
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = server.Close() }()

	client, err := pomelo.Dial(ctx, server.Addr().String(), pomelo.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = client.Close() }()

	response, err := client.Request(ctx, "room.join", []byte(`{"name":"Ada"}`))
	fmt.Println(string(response), err)
	push, err := client.Receive(ctx)
	fmt.Println(push.Route, string(push.Payload), err)
	// Output:
	// {"seat":4} <nil>
	// onJoined {"name":"Ada"} <nil>
}

// A route with a schema travels as pomelo-protobuf, and is JSON to both applications.
func ExampleWebSocket() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	var moves wire.Schemas
	if err := json.Unmarshal([]byte(`{"area.move": {"required sInt32 x": 1, "repeated uInt32 via": 2}}`), &moves); err != nil {
		log.Fatal(err)
	}
	server, err := pomelo.Listen(ctx, "127.0.0.1:0", pomelo.Config{
		Network: pomelo.WebSocket{},
		Protos:  &wire.Protos{Client: moves, Server: moves},
		Routes: map[string]pomelo.Handler{
			"area.move": func(_ context.Context, _ *pomelo.Session, m pomelo.Message) ([]byte, error) { return m.Payload, nil },
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = server.Close() }()

	client, err := pomelo.Dial(ctx, server.Addr().String(), pomelo.Config{Network: pomelo.WebSocket{}})
	if err != nil {
		log.Fatal(err)
	}
	defer func() { _ = client.Close() }()

	response, err := client.Request(ctx, "area.move", []byte(`{"x": -3, "via": [1, 2], "notInSchema": true}`))
	fmt.Println(string(response), err)
	// Output: {"x":-3,"via":[1,2]} <nil>
}
