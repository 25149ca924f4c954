package wire_test

import (
	"bytes"
	"testing"

	"example.com/conform/impl/riptide/wire"
)

// workloads returns the codec's jobs, each on buffers that it reuses.
func workloads(t testing.TB, d wire.Dialect) []workload {
	check := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	var all []workload
	for _, c := range []struct {
		name string
		m    wire.Message
	}{
		{"ack", wire.Message{Type: wire.Ack, Last: 9, Bits: 0xff, Acked: 9}},
		{"reliable-64", wire.Message{Type: wire.Reliable, Seq: 9, ID: 300, Payload: wire.Bytes(bytes.Repeat([]byte{0x5a}, 64))}},
		{"reliable-1200", wire.Message{Type: wire.Reliable, Seq: 9, ID: 300, Payload: wire.Bytes(bytes.Repeat([]byte{0x5a}, 1200))}},
	} {
		data, err := d.Append(nil, wire.Client, c.m)
		check(err)
		buf := make([]byte, 0, d.MaxSize())
		all = append(all, workload{"encode/" + c.name, func() {
			_, err := d.Append(buf, wire.Client, c.m)
			check(err)
		}}, workload{"decode/" + c.name, func() {
			m, err := d.Decode(data, wire.Client)
			check(err)
			m.Payload.AppendBytes(buf)
		}})
	}

	w, r := d.NewWriter(make([]byte, 256)), d.NewReader(wire.Bits{})
	ints, text := []int32{1, 2, 3}, make([]byte, 0, 16)
	frame, frames := d.AppendFrame(nil, []byte("message")), wire.Deframer{Dialect: d}
	return append(all, workload{"values", func() {
		w.Reset()
		w.Bool(true)
		w.Vector3(wire.Vector3{X: 1, Y: 2, Z: 3})
		w.Text("player")
		wire.WriteArray(w, ints, (*wire.Writer).Int32)
		r.Reset(w.Payload())
		r.Bool()
		r.Vector3()
		r.Bytes(text)
		wire.ReadArray(r, ints[:0], (*wire.Reader).Int32)
		check(r.Err())
	}}, workload{"split-frame", func() {
		for _, piece := range [...][]byte{frame[:5], frame[5:]} {
			_, _, err := frames.Next(piece)
			check(err)
		}
	}})
}

type workload struct {
	name string
	run  func()
}

func TestTheCodecDoesNotAllocate(t *testing.T) {
	for _, d := range dialects {
		for _, w := range workloads(t, d) {
			if n := testing.AllocsPerRun(10, w.run); n != 0 {
				t.Errorf("%v %s: %v allocations", d, w.name, n)
			}
		}
	}
}

func BenchmarkCodec(b *testing.B) {
	for _, d := range []wire.Dialect{wire.V21, wire.V20} {
		for i, w := range workloads(b, d) {
			b.Run(d.String()+"/"+w.name, func(b *testing.B) {
				run := workloads(b, d)[i].run
				b.ReportAllocs()
				for b.Loop() {
					run()
				}
			})
		}
	}
}
