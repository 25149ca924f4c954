package sim

import (
	"bytes"
	"fmt"
	"strconv"
	"strings"
	"time"
)

// Guarantee is what a protocol promises about the messages of a flow. Whatever
// it is, a message that is delivered must be one that was sent, unchanged.
type Guarantee uint8

// The guarantees, which combine.
const (
	// BestEffort promises nothing more.
	BestEffort Guarantee = 0
	// AtLeastOnce promises that each message arrives, unless it is excused.
	AtLeastOnce Guarantee = 1 << (iota - 1)
	// AtMostOnce promises that none arrives twice.
	AtMostOnce
	// InOrder promises that none arrives after a later one.
	InOrder

	ExactlyOnce = AtLeastOnce | AtMostOnce
)

func (g Guarantee) String() string {
	words := []string{[]string{"best effort", "at least once", "at most once", "exactly once"}[g&ExactlyOnce]}
	if g&InOrder != 0 {
		words = append(words, "in order")
	}
	return strings.Join(words, ", ")
}

// MinPayload is the size of the serial number that starts each payload.
const MinPayload = 8

// horizon is how many later messages pass before one that is not owed is taken
// to be lost and forgotten, so that a long run's accounts stay bounded.
const horizon = 1 << 16

// Flow accounts for the messages from one sender to one receiver.
type Flow struct {
	world     *World
	guarantee Guarantee
	tally     *Tally
	waiting   map[uint64]message // sent and not delivered, by serial number
	next      uint64
	newest    uint64 // one more than the highest serial number delivered
	owed      int
	excused   uint64 // messages before this one are not owed
	scratch   []byte
}

type message struct {
	sent     time.Duration
	size     int32
	forgiven bool
}

// Flow opens an account. Flows of the same name, such as one for each client,
// are checked apart and reported together.
func (w *World) Flow(name string, g Guarantee) *Flow {
	f := &Flow{world: w, guarantee: g, tally: w.result.flow(name, g), waiting: map[uint64]message{}}
	w.flows = append(w.flows, f)
	return f
}

// Next counts a message as sent and returns its payload: size bytes, at least
// [MinPayload], of ASCII letters and digits. The slice is the caller's.
func (f *Flow) Next(size int) []byte {
	size = max(size, MinPayload)
	return payload(make([]byte, 0, size), f.Send(size), size)
}

// Delivered counts a payload that Next made as delivered, and checks it.
func (f *Flow) Delivered(data []byte) {
	serial, ok := Serial(data)
	size := len(data)
	if m, known := f.waiting[serial]; known {
		size = int(m.size)
	}
	if f.scratch = payload(f.scratch[:0], serial, size); !ok || !bytes.Equal(data, f.scratch) {
		f.world.Failf("%s: a message arrived that was never sent, or was changed: %d bytes, %.48q", f.tally.Name, len(data), data)
		return
	}
	f.Deliver(serial)
}

// Serial returns the number of a payload that Next made.
func Serial(data []byte) (uint64, bool) {
	if len(data) < MinPayload {
		return 0, false
	}
	serial, err := strconv.ParseUint(string(data[:MinPayload]), 16, 32)
	return serial, err == nil
}

func payload(buf []byte, serial uint64, size int) []byte {
	const digits, letters = "0123456789abcdef", "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789z"
	for shift := 4 * (MinPayload - 1); shift >= 0; shift -= 4 {
		buf = append(buf, digits[serial>>shift&15])
	}
	// Each run starts at a letter of its own, so misplaced fragments show.
	for state := serial; len(buf) < size; {
		state = state*6364136223846793005 + 1442695040888963407
		run := letters[state>>59:]
		buf = append(buf, run[:min(len(run), size-len(buf))]...)
	}
	return buf
}

// Send is Next for a message that cannot carry a payload of ours. It returns
// the message's serial number, which counts from 0.
func (f *Flow) Send(size int) uint64 {
	f.waiting[f.next] = message{sent: f.world.Network.Now(), size: int32(size)}
	f.tally.Sent++
	f.tally.SentBytes += int64(size)
	if f.guarantee&AtLeastOnce != 0 {
		f.owed++
	} else if f.next >= horizon {
		delete(f.waiting, f.next-horizon)
	}
	f.next++
	return f.next - 1
}

// Deliver is Delivered for a message that was counted with Send.
func (f *Flow) Deliver(serial uint64) {
	w, name := f.world, f.tally.Name
	m, first := f.waiting[serial]
	switch {
	case serial >= f.next:
		w.Failf("%s: message %d arrived and was never sent", name, serial)
	case f.guarantee&AtLeastOnce == 0 && serial+horizon < f.next: // forgotten
	case !first && f.guarantee&AtMostOnce != 0:
		w.Failf("%s: message %d arrived twice", name, serial)
	case serial+1 < f.newest && f.guarantee&InOrder != 0:
		w.Failf("%s: message %d arrived after message %d", name, serial, f.newest-1)
	case !first:
		f.tally.Repeated++
	default:
		if f.owes(serial, m) {
			f.owed--
		}
		delete(f.waiting, serial)
		f.newest = max(f.newest, serial+1)
		w.result.deliver(f.tally, w.Network.Now(), m)
	}
}

func (f *Flow) owes(serial uint64, m message) bool {
	return f.guarantee&AtLeastOnce != 0 && serial >= f.excused && !m.forgiven
}

// Excuse frees the flow from delivering what has been sent so far. Call it when
// the protocol tells its user that the connection has ended.
func (f *Flow) Excuse() { f.excused, f.owed = f.next, 0 }

// Forgive frees the flow from delivering one message: the protocol refused it,
// or told its user that it gave up on it.
func (f *Flow) Forgive(serial uint64) {
	if m, ok := f.waiting[serial]; ok && f.owes(serial, m) {
		m.forgiven = true
		f.waiting[serial] = m
		f.owed--
	}
}

// Arrived reports whether a message has been delivered.
func (f *Flow) Arrived(serial uint64) bool {
	_, waits := f.waiting[serial]
	return serial < f.next && !waits
}

// Owed returns how many messages the flow has yet to deliver.
func (f *Flow) Owed() int { return f.owed }

// debt describes what the flow still owes, if anything.
func (f *Flow) debt() string {
	if f.owed == 0 {
		return ""
	}
	first := f.next
	for serial, m := range f.waiting {
		if f.owes(serial, m) {
			first = min(first, serial)
		}
	}
	return fmt.Sprintf("%s: %d of %d messages never arrived and the sender was not told; the first is message %d, sent at %v",
		f.tally.Name, f.owed, f.next, first, f.waiting[first].sent.Round(time.Microsecond))
}
