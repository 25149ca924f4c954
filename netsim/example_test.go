package netsim_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/netip"

	"example.com/conform/netsim"
)

func Example() {
	network := netsim.New(netsim.Config{Seed: 7})
	network.Impair(netsim.MustParseImpairment("delay 40ms 10ms loss 30%"))
	alice := network.Host(netip.MustParseAddr("10.0.0.1"))
	bob := network.Host(netip.MustParseAddr("10.0.0.2"))

	inbox, _ := bob.Bind(9000, func(d netsim.Datagram) {
		fmt.Printf("%s after %d ms\n", d.Data, network.Now().Milliseconds())
	})
	outbox, _ := alice.Bind(0, func(netsim.Datagram) {})
	for _, word := range []string{"one", "two", "three", "four"} {
		outbox.Send(inbox.Addr(), []byte(word))
	}
	network.Run(netsim.Forever)
	// Output:
	// one after 37 ms
	// four after 37 ms
}

func ExampleLink_Script() {
	network := netsim.New(netsim.Config{})
	alice := network.Host(netip.MustParseAddr("10.0.0.1"))
	bob := network.Host(netip.MustParseAddr("10.0.0.2"))
	network.Link(alice, bob).Script(netsim.Fault{Skip: 1, Count: 1, Drop: true})
	network.Observe(func(r netsim.Record) { fmt.Printf("%s: %v\n", r.Data, r.Fate) })

	socket, _ := alice.Bind(0, func(netsim.Datagram) {})
	for _, word := range []string{"one", "two", "three"} {
		socket.Send(netip.AddrPortFrom(bob.Addr(), 9000), []byte(word))
	}
	// Output:
	// one: delivered
	// two: dropped
	// three: delivered
}

func ExampleLive() {
	live := netsim.NewLive(1)
	defer live.Close()
	live.Impair(netsim.MustParseImpairment("wifi slice 1 4"))

	listener, err := live.Node(netip.MustParseAddr("10.0.0.1")).Listen("tcp", ":80")
	if err != nil {
		log.Fatal(err)
	}
	go func() {
		if conn, err := listener.Accept(); err == nil {
			_, _ = io.WriteString(conn, "hello over wifi")
			_ = conn.Close()
		}
	}()

	conn, err := live.Node(netip.MustParseAddr("10.0.0.2")).DialContext(context.Background(), "tcp", "10.0.0.1:80")
	if err != nil {
		log.Fatal(err)
	}
	text, _ := io.ReadAll(conn)
	fmt.Println(string(text))
	// Output: hello over wifi
}

func ExampleParseImpairment() {
	lte, _ := netsim.ParseImpairment("lte rate 2mbit")
	fmt.Println(lte)
	_, err := netsim.ParseImpairment("delay 40ms los 1%")
	fmt.Println(err)
	// Output:
	// delay 35ms 8ms 25% distribution normal loss gemodel 0.1% 25% rate 2mbit
	// unknown word "los"; did you mean "loss"?
	//   delay 40ms los 1%
	//              ^^^
}
