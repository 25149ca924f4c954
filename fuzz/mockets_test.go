package fuzz

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
	"time"

	"example.com/conform/impl/engine"
	"example.com/conform/impl/mockets"
	"example.com/conform/impl/mockets/wire"
	described "example.com/conform/internal/protocols/mockets"
	"example.com/conform/netsim"
	"example.com/conform/vectors"
)

func FuzzMocketsDecode(f *testing.F)    { fuzzDecode(f, described.Protocol) }
func FuzzMocketsRoundTrip(f *testing.F) { fuzzRoundTrip(f, described.Protocol) }
func FuzzMocketsServer(f *testing.F)    { fuzzServer(f, described.Protocol) }
func FuzzMocketsClient(f *testing.F)    { fuzzClient(f, described.Protocol) }

func readSample(f *testing.F, name string) []byte {
	data, err := os.ReadFile("../impl/mockets/testdata/" + name)
	if err != nil {
		f.Fatal(err)
	}
	return data
}

// FuzzMocketsState resumes a saved state under a right checksum, and then feeds
// the session datagrams under the right tag, so that neither guard hides what
// lies behind it. Whatever the session has become must save and load again.
func FuzzMocketsState(f *testing.F) {
	var sample struct{ Connection json.RawMessage }
	if err := json.Unmarshal(readSample(f, "state-v1.json"), &sample); err != nil {
		f.Fatal(err)
	}
	f.Add([]byte(sample.Connection), []byte{})
	eachSeed(f, described.Protocol.Vectors("ihmc"), 100, func(_ vectors.Vector, data []byte) {
		f.Add([]byte(sample.Connection), slices.Concat(step(opInject, data...), step(opWait, 5), step(opInject, data...)))
	})
	f.Fuzz(func(t *testing.T, connection, script []byte) {
		network := netsim.New(netsim.Config{})
		host := network.Host(clientAddr.Addr())
		restore := func(state []byte) (*mockets.Session, error) {
			return mockets.Restore(engine.Simulated(host), netip.AddrPort{}, state, mockets.Config{ExchangeKeys: true}, nil)
		}
		var body bytes.Buffer
		_ = json.Compact(&body, connection) // what is not JSON is refused below
		s, err := restore(fmt.Appendf(nil, `{"format":"mockets-state","version":1,"crc32":%d,"connection":%s}`, crc32.ChecksumIEEE(body.Bytes()), connection))
		if err != nil {
			if !errors.Is(err, mockets.ErrState) {
				t.Errorf("an error of no kind: %v", err)
			}
			return
		}
		var saved struct {
			PeerTag uint32 `json:"peer_tag"`
		}
		_ = json.Unmarshal(connection, &saved) // Restore has read it
		inject := func(data []byte) {
			if len(data) >= wire.HeaderSize {
				data = slices.Concat(data[:6], binary.BigEndian.AppendUint32(nil, saved.PeerTag), data[10:])
			}
			network.Host(s.RemoteAddr().Addr()).Inject(netsim.Datagram{From: s.RemoteAddr(), To: s.LocalAddr(), Data: data})
			network.Run(time.Millisecond)
		}
		answer := func(t wire.ChunkType) {
			inject((&wire.Packet{Header: wire.Header{Version: wire.Version, Window: 1 << 16}, Chunks: []wire.Chunk{{Type: t}}}).Append(nil))
		}
		answer(wire.ResumeAck)
		for i := 0; i < maxSteps && len(script) > 0; i++ {
			var op byte
			var data []byte
			switch op, data, script = nextStep(script); op {
			case opWait:
				network.Run(time.Second)
			case opType:
				_ = s.Replace(uint16(len(data)%2), mockets.Params{Flow: mockets.Flow(len(data) % 4), Tag: 1}, data) // it may be closed
			default:
				inject(data)
			}
		}
		if s.Suspend(0) == nil {
			if answer(wire.SimpleSuspendAck); s.State() == nil {
				return
			}
			if _, err := restore(s.State()); err != nil {
				t.Errorf("its own state is refused: %v", err)
			}
		}
	})
}

// FuzzMocketsConfig checks that a file is refused whole, or gives usable settings.
func FuzzMocketsConfig(f *testing.F) {
	f.Add(readSample(f, "satellite.conf"))
	f.Add([]byte("MTU=128\r\nRTOFactor=1e3\r\nMinimumRTO=0\r\nUDPReceiveTimeout=-1\r\nLocalAddress=x\r\nDTLS=false"))
	path := filepath.Join(f.TempDir(), "mockets.conf")
	f.Fuzz(func(t *testing.T, text []byte) {
		if err := os.WriteFile(path, text, 0o600); err != nil {
			t.Fatal(err)
		}
		var config mockets.Config
		if _, err := config.ReadFile(path); err != nil {
			if !reflect.DeepEqual(config, mockets.Config{}) {
				t.Errorf("after %v the settings are %+v", err, config)
			}
			return
		}
		host := engine.Simulated(netsim.New(netsim.Config{}).Host(serverAddr.Addr()))
		if _, err := mockets.NewServerCore(host, serverAddr, config, nil); err != nil {
			t.Errorf("the file was accepted, but: %v", err)
		}
	})
}
