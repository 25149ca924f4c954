package protocol

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"

	"example.com/conform/impl/engine"
	"example.com/conform/internal/dissect"
	"example.com/conform/internal/driven"
	"example.com/conform/internal/suggest"
)

// StartSimulated starts the reference on a simulated host, over its transport.
func (p *Protocol) StartSimulated(host engine.Host, o Options) (Endpoint, error) {
	if p.OnSim != nil {
		host = p.OnSim(o.Transport, host)
	}
	return p.Start(host, o)
}

// Capabilities returns what the reference lists in its hello.
func (p *Protocol) Capabilities(role Role) []string {
	return slices.Concat(p.Can(role), []string{driven.Encode, driven.Decode})
}

// Answer carries out a driven command on the reference, and returns its OK or Error event.
func (p *Protocol) Answer(e Endpoint, dialect string, command driven.Msg) driven.Msg {
	var fields driven.Msg
	var err error
	switch verb := command.Text("do"); verb {
	case "":
		err = errors.New(`a command needs a verb in "do"`)
	case driven.Encode, driven.Decode:
		fields, err = p.code(verb, dialect, command)
	default:
		fields, err = e.Do(verb, command)
	}
	answer := fields.With("event", driven.OK)
	if err != nil {
		answer = driven.Msg{"event": driven.Error, "error": err.Error()}
		if errors.Is(err, driven.ErrUnsupported) {
			answer["unsupported"] = true
		}
		if bad, ok := errors.AsType[*DecodeError](err); ok {
			answer["kind"] = bad.Kind
		}
	}
	answer["n"] = command["n"]
	return answer
}

func (p *Protocol) code(verb, dialect string, command driven.Msg) (driven.Msg, error) {
	args := struct {
		Layer, Dialect string
		From           dissect.Side
		Hex            driven.Hex
		Hint, Fields   json.RawMessage
	}{Dialect: dialect}
	err := command.Into(&args)
	if err == nil {
		dialect, err = p.Dialect(args.Dialect)
	}
	if err != nil {
		return nil, err
	}
	layer, ok := p.Layers[args.Layer]
	codec := Codec{Dialect: dialect, From: args.From, Hint: args.Hint}
	switch {
	case !ok:
		return nil, fmt.Errorf("%w: %w", driven.ErrUnsupported, suggest.Unknown("layer", args.Layer, slices.Sorted(maps.Keys(p.Layers))))
	case verb == driven.Decode:
		fields, err := layer.Decode(codec, args.Hex)
		return driven.Msg{"fields": fields}, err
	case layer.Encode == nil:
		return nil, driven.ErrUnsupported
	}
	data, err := layer.Encode(codec, args.Fields)
	return driven.Msg{"hex": data}, err
}
