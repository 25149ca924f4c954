package mockets_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"time"

	"example.com/conform/impl/mockets"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// echoServer echoes for one client, and returns its address.
func echoServer(ctx context.Context) string {
	listener, err := mockets.Listen(ctx, "127.0.0.1:0", mockets.Config{})
	check(err)
	go func() {
		defer func() { check(listener.Close()) }()
		conn, err := listener.Accept(ctx)
		for err == nil {
			var m mockets.Message
			if m, err = conn.Receive(ctx); err == nil {
				err = conn.Send(ctx, mockets.Params{Tag: m.Tag}, m.Data)
			}
		}
	}()
	return listener.Addr().String()
}

func printNext(ctx context.Context, conn *mockets.Conn) {
	m, err := conn.Receive(ctx)
	check(err)
	fmt.Printf("%s\n", m.Data)
}

func Example() {
	ctx := context.Background()
	conn, err := mockets.Dial(ctx, echoServer(ctx), mockets.Config{})
	check(err)
	check(conn.Send(ctx, mockets.Params{Flow: mockets.ReliableUnsequenced}, []byte("hello")))
	printNext(ctx, conn)
	check(conn.Close())
	// Output: hello
}

// Only the latest position matters, so each takes the place of the last.
func ExampleSender_Replace() {
	ctx := context.Background()
	conn, err := mockets.Dial(ctx, echoServer(ctx), mockets.Config{})
	check(err)
	positions := conn.Sender(mockets.ReliableSequenced)
	positions.Tag, positions.RetryTimeout = 1, time.Minute

	conn.Hold(true) // stands in for a slow link
	for x := range 3 {
		check(positions.Replace(ctx, positions.Tag, fmt.Appendf(nil, "x=%d", x)))
	}
	conn.Hold(false)

	printNext(ctx, conn)
	fmt.Println(conn.Stats().ByTag[1].Cancelled, "replaced")
	check(conn.Close())
	// Output:
	// x=2
	// 2 replaced
}

func ExampleConn_Suspend() {
	ctx := context.Background()
	conn, err := mockets.Dial(ctx, echoServer(ctx), mockets.Config{})
	check(err)
	check(conn.Send(ctx, mockets.Params{}, []byte("sent before, read after")))
	state, err := conn.Suspend(ctx, time.Second)
	check(err)

	// Another process, on another machine, could do this.
	conn, err = mockets.Resume(ctx, bytes.NewReader(state), mockets.Config{})
	check(err)
	printNext(ctx, conn)
	check(conn.Close())
	// Output: sent before, read after
}

func ExampleConn_ReEstablish() {
	ctx := context.Background()
	conn, err := mockets.Dial(ctx, echoServer(ctx), mockets.Config{ExchangeKeys: true})
	check(err)
	before := conn.LocalAddr()
	check(conn.ReEstablish(ctx, ""))
	check(conn.Send(ctx, mockets.Params{}, fmt.Appendf(nil, "moved: %v", conn.LocalAddr() != before)))
	printNext(ctx, conn)
	check(conn.Close())
	// Output: moved: true
}

func ExampleConfig_ReadFile() {
	var config mockets.Config
	warnings, err := config.ReadFile("testdata/satellite.conf")
	check(err)
	fmt.Println(config.InitialRTT, config.Window, warnings)
	// Output: 600ms 1048576 []
}
