// Package tracetest pins what one seed does to one run of datagrams, so that
// the simulator on either clock, its adapters and the proxy are held to the
// same trace. A change of Hash changes what every saved seed means.
package tracetest

import (
	"crypto/sha256"
	"fmt"
	"time"
)

// The run: Count datagrams from 10.1.0.1 to 10.0.0.1.
const (
	Seed       = 42
	Impairment = "delay 3ms 1ms 20% distribution paretonormal loss 2% 10% loss gemodel 2% 30% 90% 1% " +
		"loss state 1% 40% 10% 50% 1% duplicate 5% corrupt 5% reorder 10% gap 2 mtu 60"
	Count = 300
	// Hash is the Sum of its trace.
	Hash = "17527223d02cec6ef6bd3642"
)

// Payload returns the data of datagram i. Some are longer than the MTU.
func Payload(i int) []byte { return fmt.Appendf(nil, "%0*d", 3+i%60, i) }

// Trace holds packets in the order in which they were sent. The zero value is empty.
type Trace struct{ text []byte }

// Add records a packet. The delay of one that does not arrive is zero.
func (t *Trace) Add(fate string, delay time.Duration, data []byte) {
	t.text = fmt.Appendf(t.text, "%s %d %x\n", fate, delay.Round(time.Microsecond).Microseconds(), data)
}

// Sum returns the trace's hash.
func (t *Trace) Sum() string { return fmt.Sprintf("%.12x", sha256.Sum256(t.text)) }
