package pool_test

import (
	"context"
	"fmt"
	"time"

	"example.com/conform/impl/pool"
	"example.com/conform/impl/pool/wire"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// Two players share a value in a pool of their own.
func Example() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	server := must(pool.Listen(ctx, ":0", pool.Config{}))
	defer func() { _ = server.Close() }()

	join := func(name string) *pool.Client {
		client := must(pool.Dial(ctx, server.Addr().String(), pool.Config{PlayerName: name}))
		race := must(client.StartPool(ctx, "race"))
		fmt.Println(name, "is client", must(client.Subscribe(ctx, race)), "in pool", race)
		return client
	}
	ann, bob := join("ann"), join("bob")
	defer func() { _, _ = ann.Close(), bob.Close() }()

	const steering = 7
	if err := ann.Upsert(ctx, steering, wire.Float(1.5)); err != nil {
		panic(err)
	}
	event := must(bob.Receive(ctx))
	fmt.Println("bob hears", event.Message)
	value, _ := bob.Get(steering)
	fmt.Println("bob steers", value.Float())
	fmt.Println(bob.EndPool(ctx, 0))
	// Output:
	// ann is client 1 in pool 1
	// bob is client 2 in pool 1
	// bob hears UPSERT broadcast Key=7 Value=FLOAT 1.5
	// bob steers 1.5
	// pool: END_POOL failed with REFUSED
}
