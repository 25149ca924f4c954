package wire_test

import (
	"errors"
	"fmt"
	"math/big"
	"reflect"
	"slices"
	"testing"

	"github.com/leanovate/gopter"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"example.com/conform/impl/riptide/wire"
)

func TestProperties(t *testing.T) {
	p := gopter.NewProperties(gopter.DefaultTestParametersWithSeed(1))
	p.Property("bit fields make one little-endian integer", prop.ForAll(func(numbers []uint64) bool {
		w, want := wire.V21.NewWriter(nil), new(big.Int)
		for _, n := range numbers {
			width := int(n % 65)
			v := n >> (64 - width)
			want.Or(want, new(big.Int).Lsh(new(big.Int).SetUint64(v), uint(w.Len())))
			w.Bits(v, width)
		}
		r := wire.V21.NewReader(w.Payload())
		for _, n := range numbers {
			if width := int(n % 65); r.Bits(width) != n>>(64-width) {
				return false
			}
		}
		got := w.Payload().Bytes()
		slices.Reverse(got)
		return new(big.Int).SetBytes(got).Cmp(want) == 0
	}, gen.SliceOf(gen.UInt64())))

	p.Property("values survive a message in every dialect", prop.ForAll(func(bools []bool, text string, longs []int64, f float32, id uint16) bool {
		for _, d := range dialects {
			q := wire.Quaternion{X: f, Y: -f, Z: 1, W: 2}
			w := d.NewWriter(nil)
			w.Bools(bools)
			w.Text(text)
			w.Quaternion(q)
			wire.WriteArray(w, longs, (*wire.Writer).Int64)
			data, _ := d.Append(nil, wire.Client, wire.Message{Type: wire.Reliable, ID: id, Payload: w.Payload()})
			m, err := d.Decode(data, wire.Client)
			r := d.NewReader(m.Payload)
			got := []any{m.ID, r.Bools([]bool{}), r.Text(), r.Quaternion(), wire.ReadArray(r, []int64{}, (*wire.Reader).Int64)}
			if err != nil || r.Err() != nil || r.Rest().Len() > 7 || !reflect.DeepEqual(got, []any{id, bools, text, q, longs}) {
				return false
			}
		}
		return true
	}, gen.SliceOf(gen.Bool()), gen.AnyString(), gen.SliceOfN(20, gen.Int64()), gen.Float32(), gen.UInt16()))
	p.TestingRun(t, gopter.NewFormatedReporter(false, 100, t.Output()))
}

func TestWriterRefusesWhatTheDialectCannotCarry(t *testing.T) {
	for name, c := range map[string]struct {
		d     wire.Dialect
		write func(*wire.Writer)
		want  error
	}{
		"varint":     {wire.V20, func(w *wire.Writer) { w.VarInt(1) }, wire.ErrUnsupported},
		"bit field":  {wire.Notes, func(w *wire.Writer) { w.Bits(1, 1) }, wire.ErrUnsupported},
		"wide value": {wire.V21, func(w *wire.Writer) { w.Bits(8, 3) }, wire.ErrOverflow},
		"long array": {wire.V20, func(w *wire.Writer) { w.Length(wire.MaxByteLength + 1) }, wire.ErrTooLarge},
	} {
		w := c.d.NewWriter(nil)
		c.write(w)
		if w.Uint8(0); !errors.Is(w.Err(), c.want) {
			t.Errorf("%s: got %v, want %v", name, w.Err(), c.want)
		}
	}
}

// A custom type is its members in order.
func Example() {
	type player struct {
		Name     string
		Alive    bool
		Position wire.Vector2
	}
	write := func(w *wire.Writer, p player) {
		w.Text(p.Name)
		w.Bool(p.Alive)
		w.Vector2(p.Position)
	}
	read := func(r *wire.Reader) player { return player{r.Text(), r.Bool(), r.Vector2()} }

	w := wire.V21.NewWriter(nil)
	wire.WriteArray(w, []player{{"ada", true, wire.Vector2{X: 1, Y: 2}}}, write)
	data, _ := wire.V21.Append(nil, wire.Client, wire.Message{Type: wire.Unreliable, ID: 7, Payload: w.Payload()})

	m, err := wire.V21.Decode(data, wire.Client)
	r := wire.V21.NewReader(m.Payload)
	fmt.Println(m.ID, wire.ReadArray(r, nil, read), errors.Join(err, r.Err()))
	// Output: 7 [{ada true {1 2}}] <nil>
}
