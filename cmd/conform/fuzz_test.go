package main

import (
	"bytes"
	"fmt"
	"net/netip"
	"os"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/riptide"
)

func init() { programs["fragile"] = fragileServer }

// fragileHost ends the process on a datagram that holds a run of 0xff.
type fragileHost struct{ engine.Host }

func (h fragileHost) ListenPacket(addr netip.AddrPort, receive func(netip.AddrPort, []byte)) (engine.Socket, error) {
	return h.Host.ListenPacket(addr, func(from netip.AddrPort, data []byte) {
		if bytes.Contains(data, bytes.Repeat([]byte{0xff}, 12)) {
			fmt.Println("index out of range")
			os.Exit(3)
		}
		receive(from, data)
	})
}

// fragileServer is the Riptide reference on a fragileHost.
func fragileServer() {
	loop := engine.NewLoop(nil)
	settings, _ := riptide.Protocol.ParseSettings(nil)
	loop.Do(func() {
		_, err := riptide.Protocol.Start(fragileHost{loop}, protocol.Options{
			Role: protocol.Server, Dialect: "2.1", Transport: protocol.UDP, Settings: settings,
			Listen: netip.MustParseAddrPort("127.0.0.1:" + os.Getenv("PORT")), Emit: func(string, driven.Msg) {},
		})
		if err != nil {
			panic(err)
		}
	})
	select {}
}
