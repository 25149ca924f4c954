// Package golden generates, reads and checks files of golden vectors.
package golden

import (
	"bytes"
	"encoding/json"
	"fmt"
	"hash/fnv"
	"math/rand/v2"
	"path"
	"slices"

	"example.com/conform/internal/protocol"
	"example.com/conform/vectors"
)

// MaxRandom is the most random vectors in one file.
const MaxRandom = 10000

// Generate returns the file that a dialect's golden vectors make.
func Generate(p *protocol.Protocol, dialect string) vectors.File {
	return vectors.File{Format: vectors.Format, Protocol: p.Name, Dialect: dialect, Vectors: p.Vectors(dialect)}
}

// BuiltIn returns a protocol's embedded files, in the order of its dialects.
func BuiltIn(p *protocol.Protocol) ([]vectors.File, error) {
	files, err := vectors.Load(p.Name)
	slices.SortFunc(files, func(a, b vectors.File) int {
		return slices.Index(p.Dialects, a.Dialect) - slices.Index(p.Dialects, b.Dialect)
	})
	return files, err
}

// WithRandom adds random vectors to a file. Each depends only on the seed, the
// dialect and its own number.
func WithRandom(p *protocol.Protocol, f vectors.File, random int, seed uint64) vectors.File {
	dialect := f.Dialect
	f.Vectors = slices.Clip(f.Vectors)
	for i := 1; i <= random; i++ {
		h := fnv.New64a()
		_, _ = fmt.Fprintf(h, "%s/%s/%d", p.Name, dialect, i)
		v := p.RandomVector(dialect, rand.New(rand.NewPCG(seed, h.Sum64())))
		v.ID = path.Join(p.Name, dialect, v.Layer, fmt.Sprintf("random-%d-%d", seed, i))
		if v.Catches == "" {
			v.Catches = "A mistake that only an unplanned mix of values exposes."
		}
		f.Vectors = append(f.Vectors, v)
	}
	return f
}

// Marshal returns a file's text: a vector a line, so that a diff shows which changed.
func Marshal(f vectors.File) ([]byte, error) {
	var b bytes.Buffer
	fmt.Fprintf(&b, `{"$schema":"schema.json","format":%d,"protocol":%q,`, f.Format, f.Protocol)
	if f.Dialect != "" {
		fmt.Fprintf(&b, `"dialect":%q,`, f.Dialect)
	}
	b.WriteString(`"vectors":[`)
	enc := json.NewEncoder(&b)
	enc.SetEscapeHTML(false)
	for i, v := range f.Vectors {
		if i > 0 {
			b.WriteByte(',')
		}
		b.WriteByte('\n')
		if err := enc.Encode(v); err != nil {
			return nil, fmt.Errorf("%s: %w", v.ID, err)
		}
		b.Truncate(b.Len() - 1)
	}
	b.WriteString("\n]}\n")
	return b.Bytes(), nil
}
