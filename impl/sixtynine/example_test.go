package sixtynine_test

import (
	"context"
	"fmt"
	"time"

	"example.com/conform/impl/sixtynine"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A newcomer greets a client whose id everyone knows, and learns nothing else from the relay.
func Example() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	relay := must(sixtynine.Listen(ctx, ":0", sixtynine.Config{}))
	defer func() { _ = relay.Close() }()

	lobby := must(sixtynine.Dial(ctx, relay.Addr().String(), sixtynine.Config{ID: "lobby"}))
	ann := must(sixtynine.Dial(ctx, relay.Addr().String(), sixtynine.Config{}))
	defer func() { _, _ = lobby.Close(), ann.Close() }()

	for _, destination := range []string{"lobby", "nobody"} {
		if err := ann.Send(ctx, destination, "hello"); err != nil {
			panic(err)
		}
	}
	greeting := must(lobby.Receive(ctx))
	fmt.Println(greeting.Type, greeting.Content, greeting.Source == ann.ID())
	bounce := must(ann.Receive(ctx))
	fmt.Println(bounce.Type, bounce.Content)
	// Output:
	// MESSAGE hello true
	// ERROR no client has the id "nobody"
}
