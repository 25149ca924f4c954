package pomelo

import (
	"context"
	"slices"

	"example.com/conform/impl/engine"
)

const (
	// inboxLimit is how many bytes may wait for the application before reading stops.
	inboxLimit = 4 << 20
	// messageOverhead makes empty messages count too.
	messageOverhead = 128
)

// inbox queues a core's messages for a goroutine, and pushes back on the peer
// when that goroutine falls behind.
type inbox struct {
	queue      engine.Queue[Message]
	size       int
	setReading func(bool)
}

func weight(m Message) int { return len(m.Route) + len(m.Payload) + messageOverhead }

// put is called from the core's callback.
func (in *inbox) put(m Message) {
	m.Payload = slices.Clone(m.Payload)
	in.queue.Push(m)
	if in.size += weight(m); in.size > inboxLimit {
		in.setReading(false)
	}
}

func (in *inbox) next(ctx context.Context, loop *engine.Loop) (Message, error) {
	return in.queue.Next(ctx, loop, func(m Message) {
		if in.size -= weight(m); in.size <= inboxLimit/2 {
			in.setReading(true)
		}
	})
}

// whenClear calls send, under the loop's lock, once the connection is not congested.
func whenClear(ctx context.Context, loop *engine.Loop, drained *engine.Signal, congested func() bool, send func() error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	var result error
	err := loop.Wait(ctx, drained, func() bool {
		if congested() {
			return false
		}
		result = send()
		return true
	})
	if err != nil {
		return err
	}
	return result
}
