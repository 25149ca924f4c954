// Package serve runs a reference endpoint on real sockets, for a person or as a driven target.
package serve

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/safetext"
)

// maxShown bounds a value in a line for a person.
const maxShown = 200

// Config describes an endpoint. Its Emit is set here.
type Config struct {
	Protocol *protocol.Protocol
	protocol.Options
	In io.Reader
	// Out gets events, and Log remarks.
	Out, Log io.Writer
}

type running struct {
	loop     *engine.Loop
	endpoint protocol.Endpoint
}

func (c Config) start(emit func(string, driven.Msg)) (*running, error) {
	var network engine.Network
	if c.Protocol.OnSockets != nil {
		network = c.Protocol.OnSockets(c.Transport)
	}
	r := &running{loop: engine.NewLoop(network)}
	c.Emit = emit
	var err error
	r.loop.Do(func() { r.endpoint, err = c.Protocol.Start(r.loop, c.Options) })
	if err != nil {
		r.loop.Close()
		return nil, err
	}
	if c.Role == protocol.Server {
		r.loop.Do(func() {
			_, _ = fmt.Fprintf(c.Log, "%s server on %s %v\n", strings.TrimSpace(c.Protocol.Title+" "+c.Dialect), c.Transport, r.endpoint.Addr())
		})
	}
	return r, nil
}

func (r *running) close() {
	r.loop.Do(r.endpoint.Close)
	r.loop.Close()
}

// Serve runs the echo server until ctx ends. It prints who comes and goes, and if verbose every event.
func Serve(ctx context.Context, c Config, verbose bool) error {
	r, err := c.start(func(event string, fields driven.Msg) {
		if verbose || event == driven.Connected || event == driven.Disconnected || event == "warning" {
			show(c.Out, event, fields)
		}
	})
	if err != nil {
		return err
	}
	defer r.close()
	<-ctx.Done()
	return nil
}

// Drive runs the endpoint as a driven target, until its input or ctx ends.
func Drive(ctx context.Context, c Config) error {
	say := func(m driven.Msg) { _, _ = c.Out.Write(m.Line()) }
	hello := driven.Msg{"event": driven.Hello, "version": driven.Version, "can": c.Protocol.Capabilities(c.Role), "protocol": c.Protocol.Name}
	if c.Dialect != "" {
		hello["dialect"] = c.Dialect
	}
	say(hello)
	r, err := c.start(func(event string, fields driven.Msg) { say(fields.With("event", event)) })
	if err != nil {
		return err
	}
	defer r.close()
	return eachLine(ctx, c.In, func(line []byte) {
		command, ok := driven.Parse(line)
		r.loop.Do(func() {
			if ok {
				say(c.Protocol.Answer(r.endpoint, c.Dialect, command))
			} else {
				say(driven.Msg{"event": driven.Error, "error": "a command is a JSON object on one line"})
			}
		})
	})
}

// eachLine calls f with each line that is not blank, until the input or ctx ends.
func eachLine(ctx context.Context, in io.Reader, f func(line []byte)) error {
	lines, ended := make(chan []byte), make(chan error, 1)
	go func() {
		scanner := bufio.NewScanner(in)
		scanner.Buffer(nil, driven.MaxLine)
		for scanner.Scan() {
			select {
			case lines <- slices.Clone(scanner.Bytes()):
			case <-ctx.Done():
				return
			}
		}
		ended <- scanner.Err()
	}()
	for {
		select {
		case line := <-lines:
			if strings.TrimSpace(string(line)) != "" {
				f(line)
			}
		case err := <-ended:
			if errors.Is(err, bufio.ErrTooLong) {
				return fmt.Errorf("a line of input is longer than the limit of %d bytes", driven.MaxLine)
			}
			return err
		case <-ctx.Done():
			return nil
		}
	}
}

// show prints an event for a person.
func show(w io.Writer, event string, fields driven.Msg) {
	line := event
	for _, key := range slices.Sorted(maps.Keys(fields)) {
		line += " " + key + "=" + safetext.Clip(safetext.Line(valueText(fields[key])), maxShown)
	}
	_, _ = fmt.Fprintln(w, line)
}

func valueText(value any) string {
	switch v := value.(type) {
	case []byte:
		if v = v[:min(len(v), maxShown)]; utf8.Valid(v) {
			return fmt.Sprintf("%q", v)
		}
		return fmt.Sprintf("0x%x", v)
	case string:
		return v
	}
	text, _ := json.Marshal(value)
	return string(text)
}
