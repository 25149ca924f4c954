package wire

import (
	"iter"
	"slices"
)

// BlockHeaderSize is the size of a block without numbers.
const BlockHeaderSize = 3

// BlockFlags are one bit that names a flow (see [Dialect.BlockFlows]) and one
// that says what the block's numbers are.
type BlockFlags uint8

// The kinds of block.
const (
	BlockRanges  BlockFlags = 0x10
	BlockSingles BlockFlags = 0x20
)

// Range is the numbers from First to Last, both included. It may wrap.
type Range struct{ First, Last uint32 }

// Contains reports whether n is in the range.
func (r Range) Contains(n uint32) bool { return n-r.First <= r.Last-r.First }

// BlockFlows returns the flows that bits 1, 2 and 4 of a block's flags name in
// a chunk of the given type.
func (d Dialect) BlockFlows(t ChunkType) [3]Flow {
	if d == IHMC && t == Cancelled {
		return [3]Flow{ReliableSequenced, ReliableUnsequenced, UnreliableSequenced}
	}
	return [3]Flow{Control, ReliableSequenced, ReliableUnsequenced}
}

// Blocks is a series of blocks as it stands on the wire.
type Blocks []byte

// Append appends one block, whatever its flags and count of numbers.
func (b Blocks) Append(flags BlockFlags, numbers ...uint32) Blocks {
	b = be.AppendUint16(append(b, byte(flags)), uint16(BlockHeaderSize+4*len(numbers)))
	for _, n := range numbers {
		b = be.AppendUint32(b, n)
	}
	return b
}

// AppendFlow appends a flow's block of ranges and then its block of singles,
// empty or not, for a chunk of type t. It appends nothing if such a chunk
// cannot name the flow.
func (b Blocks) AppendFlow(d Dialect, t ChunkType, f Flow, ranges ...Range) Blocks {
	flows := d.BlockFlows(t)
	bit := slices.Index(flows[:], f)
	if bit < 0 {
		return b
	}
	for _, kind := range [...]BlockFlags{BlockRanges, BlockSingles} {
		start := len(b)
		b = b.Append(kind | 1<<bit)
		for _, r := range ranges {
			switch single := r.First == r.Last; {
			case single && kind == BlockSingles:
				b = be.AppendUint32(b, r.First)
			case !single && kind == BlockRanges:
				b = be.AppendUint32(be.AppendUint32(b, r.First), r.Last)
			}
		}
		be.PutUint16(b[start+1:], uint16(len(b)-start))
	}
	return b
}

// All yields the blocks, up to the first that is malformed.
func (b Blocks) All() iter.Seq[Block] {
	return func(yield func(Block) bool) {
		for rest := b; ; {
			block, ok := rest.first()
			if !ok || !yield(block) {
				return
			}
			rest = rest[block.Size():]
		}
	}
}

func (b Blocks) check() error {
	for len(b) > 0 {
		block, ok := b.first()
		if !ok {
			return ErrBlock
		}
		b = b[block.Size():]
	}
	return nil
}

func (b Blocks) first() (Block, bool) {
	if len(b) < BlockHeaderSize {
		return Block{}, false
	}
	flags, size := BlockFlags(b[0]), int(be.Uint16(b[1:]))
	if size < BlockHeaderSize || size > len(b) {
		return Block{}, false
	}
	block := Block{Flags: flags, numbers: b[BlockHeaderSize:size]}
	kind, flow := flags&0xf0, flags&0x0f
	return block, (kind == BlockRanges || kind == BlockSingles) &&
		(flow == 1 || flow == 2 || flow == 4) && len(block.numbers)%block.stride() == 0
}

// Block is a well-formed block.
type Block struct {
	Flags   BlockFlags
	numbers []byte
}

// Flow returns the flow that the block names in a chunk of type t.
func (b Block) Flow(d Dialect, t ChunkType) Flow { return d.BlockFlows(t)[b.Flags&6>>1%3] }

// Size returns the block's length on the wire.
func (b Block) Size() int { return BlockHeaderSize + len(b.numbers) }

// Len returns the number of ranges or singles.
func (b Block) Len() int { return len(b.numbers) / b.stride() }

// At returns a range, or a single as a range of one number.
func (b Block) At(i int) Range {
	item := b.numbers[i*b.stride():][:b.stride()]
	return Range{be.Uint32(item), be.Uint32(item[len(item)-4:])}
}

func (b Block) stride() int {
	if b.Flags&BlockRanges != 0 {
		return 8
	}
	return 4
}

// Ranges yields every range and single in the chunk's blocks, with its flow.
func (c *Chunk) Ranges(d Dialect) iter.Seq2[Flow, Range] {
	return func(yield func(Flow, Range) bool) {
		for block := range c.Blocks.All() {
			for i := range block.Len() {
				if !yield(block.Flow(d, c.Type), block.At(i)) {
					return
				}
			}
		}
	}
}
