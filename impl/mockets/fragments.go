package mockets

import "example.com/conform/impl/mockets/wire"

// fragments puts together the messages of a flow whose packets are used in any
// order. Nothing but consecutive numbers says which belong together.
type fragments struct {
	// runs has a key for each piece held. The value is right at a run's two ends.
	runs  map[uint32]*run
	byAge list[run]
	cost  int
}

// run is consecutive fragments of one message.
type run struct {
	link[run]
	chain
	touched instant
}

func (p *piece) begins() bool {
	return !p.flags.Has(wire.FlagIntermediateFragment | wire.FlagLastFragment)
}

func (p *piece) ends() bool {
	return !p.flags.Has(wire.FlagFirstFragment | wire.FlagIntermediateFragment)
}

func (r *run) complete() bool { return r.head.begins() && r.tail.ends() }

func (f *fragments) has(seq uint32) bool {
	_, ok := f.runs[seq]
	return ok
}

// add takes a fragment that is not held yet, and returns its run.
func (f *fragments) add(p *piece) *run {
	if f.runs == nil {
		f.runs = map[uint32]*run{}
	}
	r := f.runs[p.seq-1]
	if r == nil || r.tail.ends() || p.begins() {
		r = &run{}
	} else if r.count > 1 {
		f.runs[p.seq-1] = nil
	}
	r.push(p)
	f.runs[p.seq] = r
	if after := f.runs[p.seq+1]; after != nil && !after.head.begins() && !p.ends() {
		after.unlink()
		r.join(after.chain)
		f.runs[p.seq+1] = nil
		f.runs[r.tail.seq] = r
	}
	r.touched = p.arrived
	f.byAge.push(&r.link, r)
	f.cost += cost(len(p.data))
	return r
}

func (f *fragments) remove(r *run) {
	r.unlink()
	f.cost -= r.cost()
	for p := r.head; p != nil; p = p.next {
		delete(f.runs, p.seq)
	}
}

// take removes a complete run and returns its message, under the last fragment's number.
func (f *fragments) take(r *run) *piece {
	f.remove(r)
	data := make([]byte, 0, r.size)
	for p := r.head; p != nil; p = p.next {
		data = append(data, p.data...)
	}
	whole := *r.tail
	whole.tag, whole.data = r.head.tag, data
	whole.flags &^= wire.FragmentFlags
	return &whole
}
