package engine_test

import (
	"bytes"
	"context"
	"net/netip"
	"slices"
	"testing"
	"time"

	"example.com/conform/impl/engine"
)

func TestOffloadKeepsDatagramsApartAndInOrder(t *testing.T) {
	sizes := slices.Concat(slices.Repeat([]int{30}, 70), []int{9, 30, 0, 0, 31, 1400, 1400, 1})
	loopback := netip.MustParseAddrPort("127.0.0.1:0")
	for _, receiverToo := range []bool{false, true} {
		loop := engine.NewLoop(nil)
		var got, want [][]byte
		var arrived engine.Signal
		var err error
		loop.Do(func() {
			if receiverToo {
				loop.Offload()
			}
			var receiver, sender engine.Socket
			if receiver, err = loop.ListenPacket(loopback, func(_ netip.AddrPort, data []byte) {
				got = append(got, bytes.Clone(data))
				arrived.Notify()
			}); err != nil {
				return
			}
			loop.Offload()
			if sender, err = loop.ListenPacket(loopback, func(netip.AddrPort, []byte) {}); err != nil {
				return
			}
			for i, size := range sizes {
				want = append(want, bytes.Repeat([]byte{byte(i)}, size))
				sender.Send(receiver.Addr(), want[i])
			}
			sender.Close() // which must not lose the last run
		})
		ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
		if err == nil {
			err = loop.Wait(ctx, &arrived, func() bool { return len(got) >= len(want) })
		}
		cancel()
		if loop.Close(); err != nil || !slices.EqualFunc(got, want, bytes.Equal) {
			t.Errorf("receiver too %v: %d of %d datagrams, %v", receiverToo, len(got), len(want), err)
		}
	}
}
