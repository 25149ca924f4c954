package fuzzer

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"slices"

	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
)

const (
	// maxSteps is the size of a full batch.
	maxSteps = 64
	// maxSample leaves out the few huge vectors.
	maxSample = 4096
)

// samples returns the bytes of the golden vectors that a client sends, valid or not.
func samples(p *protocol.Protocol, dialect string) [][]byte {
	all := [][]byte{{}}
	for _, v := range p.Vectors(dialect) {
		if data, err := hex.DecodeString(v.Hex); err == nil && v.From == string(protocol.Client) && len(data) <= maxSample {
			all = append(all, data)
		}
	}
	return all
}

// opening returns the batches that every run starts with: the shortest and the
// longest messages, and every first byte.
func opening(stream bool) []Batch {
	batches := []Batch{{{Framed: stream}}, {{Framed: stream, Stranger: true}}}
	for first := range 256 {
		if first%maxSteps == 0 {
			batches = append(batches, nil)
		}
		last := &batches[len(batches)-1]
		*last = append(*last, Step{Data: []byte{byte(first)}, Framed: stream})
	}
	return append(batches, Batch{
		{Data: make([]byte, maxMessage), Framed: stream},
		{Data: bytes.Repeat([]byte{0xff}, maxMessage), Framed: stream},
	})
}

// randomBatch returns steps that are made when their session is open.
func randomBatch(r *rand.Rand) Batch {
	batch := make(Batch, maxSteps/4+r.IntN(3*maxSteps/4+1))
	for i := range batch {
		batch[i].Seed = max(1, r.Uint32())
	}
	return batch
}

// makeStep returns the step that a seed stands for at this point of a session.
func makeStep(seed uint32, session spec.Session, samples [][]byte) Step {
	r := rand.New(rand.NewPCG(uint64(seed), format))
	step := Step{Seed: seed, Framed: session.Frame != nil}
	valid := func() []byte { return bytes.Clone(session.Next(r)) }
	switch n := r.IntN(100); {
	case n < 30:
		step.Data = valid()
		return step
	case n < 75:
		step.Data = mutate(r, valid())
	case n < 80:
		step.Data = one(r, samples)
	case n < 86:
		step.Data = mutate(r, one(r, samples))
	case n < 91: // a sound start, and noise for the rest
		b := valid()
		step.Data = append(b[:small(r, len(b)+1)], noise(r, small(r, 64))...)
	case n < 95: // the start of one message and the end of another
		a, b := valid(), valid()
		step.Data = slices.Concat(a[:r.IntN(len(a)+1)], b[r.IntN(len(b)+1):])
	case n < 99:
		step.Data = noise(r, small(r, 32))
	default:
		b := valid()
		step.Data = append(b, noise(r, small(r, maxMessage-len(b)))...)
	}
	step.Stranger = r.IntN(12) == 0
	// Broken framing wastes the rest of the stream, so it is rare.
	if step.Framed && r.IntN(16) == 0 {
		step.Data, step.Framed = mutate(r, session.Frame(step.Data)), false
	}
	return step
}
