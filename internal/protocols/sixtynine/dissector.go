package sixtynine

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"

	"example.com/conform/impl/sixtynine/wire"
	"example.com/conform/internal/dissect"
	"example.com/conform/internal/safetext"
)

// longestShown is above any relay's limit that --set allows.
const longestShown = 16 << 20

type dissector struct{ streams dissect.Streams[struct{}] }

func (d *dissector) Feed(seg dissect.Segment) []dissect.Message { return d.streams.Feed(seg, cut) }

func cut(_ *struct{}, data []byte, emit func(dissect.Message)) (int, error) {
	if len(data) < wire.PrefixSize {
		return 0, nil
	}
	// A Deframer would copy an unfinished frame anew with every segment.
	if size := binary.BigEndian.Uint32(data); size <= longestShown && int(size) > len(data)-wire.PrefixSize {
		return 0, nil
	}
	frames := wire.Deframer{MaxFrame: longestShown}
	body, rest, err := frames.Next(data)
	if err != nil {
		return 0, err
	}
	out := dissect.Message{Data: body}
	if m, err := wire.Decode(body); err != nil {
		out.Summary, out.Err = fmt.Sprintf("malformed %.80q", body), err
	} else {
		out.Summary, out.Fields, out.Spans = m.String(), formOf(m), spans(body)
	}
	emit(out)
	return len(data) - len(rest), nil
}

// spans locates the values of the first properties of a valid JSON object.
func spans(body []byte) (out []dissect.Span) {
	const most = 16
	dec := json.NewDecoder(bytes.NewReader(body))
	_, _ = dec.Token() // the brace
	for dec.More() && len(out) < most {
		name, _ := dec.Token()
		var value json.RawMessage
		if dec.Decode(&value) != nil {
			break
		}
		out = append(out, dissect.Span{
			Name: safetext.Clip(fmt.Sprint(name), 40), Value: safetext.Clip(string(value), 80),
			Start: 8 * (int(dec.InputOffset()) - len(value)), Bits: 8 * len(value),
		})
	}
	return out
}
