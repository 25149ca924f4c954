package netsim_test

import (
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"example.com/conform/netsim"
)

var canonical = map[string]string{
	"":                                      "none",
	"\ufeffDELAY 40MS\t10msec\r\n":          "delay 40ms 10ms",
	"latency 1.5s 250us 25%":                "delay 1.5s 250us 25%",
	"distribution pareto delay 1h 2m":       "delay 1h 2m distribution pareto",
	"loss random 0.1% 7%":                   "loss 0.1% 7%",
	"loss 0":                                "none",
	"loss gemodel 7%":                       "loss gemodel 7% 93%",
	"loss gemodel 1% 30% 100% 0.5%":         "loss gemodel 1% 30% 100% 0.5%",
	"loss state 1%":                         "loss state 1% 99% 0% 100% 0%",
	"rate 1.5Mbit":                          "rate 1500kbit",
	"rate 1kibps -14 48 5 limit 20":         "rate 8192bit -14 48 5 limit 20",
	"gap 5 reorder 25% 50% delay 10ms":      "delay 10ms reorder 25% 50% gap 5",
	"corrupt .01% duplicate 100% mtu 1k":    "duplicate 100% corrupt 0.01% mtu 1024",
	"slice 1 2kb 1ms coalesce 5ms":          "slice 1 2048 1ms coalesce 5ms",
	"reset after 1mb reset 1% stall 2% 1s":  "stall 2% 1s reset 1% reset after 1048576",
	"satellite":                             "delay 300ms 10ms distribution normal loss 0.5% rate 5mbit",
	"LTE loss 3% delay 5ms rate 1mbit":      "delay 5ms loss 3% rate 1mbit",
	"at 5s partition; at 1m none repeat 2h": "none at 5s partition at 1m none repeat 2h",
}

func TestTextForm(t *testing.T) {
	for text, want := range canonical {
		if imp, err := netsim.ParseImpairment(text); err != nil || imp.String() != want {
			t.Errorf("%q reads as %q, %v; want %q", text, imp, err, want)
		}
	}
	got := netsim.MustParseImpairment("delay 40ms 10ms loss gemodel 1% 30% rate 2mbit")
	want := netsim.Impairment{
		Delay: netsim.Delay{Time: 40 * time.Millisecond, Jitter: 10 * time.Millisecond},
		Loss:  netsim.Loss{GilbertElliott: netsim.GilbertElliott{P: 0.01, R: 0.3, BadLoss: 1}},
		Rate:  netsim.Rate{BitsPerSecond: 2_000_000},
	}
	if got != want {
		t.Errorf("got %#v", got)
	}
	for _, p := range netsim.Profiles() {
		equal(t, p.Name, []string{netsim.MustParseImpairment(p.Name).String()}, p.Text)
	}
}

func TestErrorsPointAtTheWord(t *testing.T) {
	// The brackets mark the word and are not part of the text.
	for marked, reason := range map[string]string{
		"delay 40ms [los] 1%":              `did you mean "loss"`,
		"[xyzzyx]":                         "the words are delay,",
		"delay [40]":                       "is not a time",
		"delay [-1ms]":                     "is not a time",
		"delay [25h]":                      "at most 24h",
		"delay[]":                          "is missing",
		"delay 1ms [jitter] 1ms":           "second value",
		"delay 1ms 0s [5%]":                "needs jitter",
		"delay 1ms 1ms 1% [2%]":            "belongs to no setting",
		"loss [5]":                         "is not a percentage",
		"loss [101%]":                      "is not a percentage",
		"loss [nan%]":                      "or a loss model",
		"loss 1% [loss] 2%":                "given twice",
		"loss [state] 60% 1% 1% 1% 60%":    "more than 100%",
		"rate [2mb]":                       "is not a rate",
		"rate [0bit]":                      "is not a rate",
		"[reorder] 5%":                     "needs a delay",
		"delay 1ms [gap] 5":                `needs "reorder"`,
		"delay 1ms [distribution] normal":  "needs jitter",
		"delay 1s 1s distribution [gauss]": "is not a distribution",
		"loss 1% [ecn]":                    "not supported",
		"loss 1% [wifi]":                   "must come first",
		"limit [0]":                        "from 1",
		"mtu [1.5]":                        "is not a size",
		"slice 9 [3]":                      "smaller",
		"at 2s none at [1s] none":          "must rise",
		"at 2s[]":                          "needs settings",
		"[repeat] 2s":                      "needs a step",
		"at 1s none repeat 2s [wifi]":      "nothing may follow",
	} {
		open, shut := strings.Index(marked, "["), strings.Index(marked, "]")
		_, err := netsim.ParseImpairment(strings.NewReplacer("[", "", "]", "").Replace(marked))
		e, ok := errors.AsType[*netsim.SyntaxError](err)
		if !ok || e.Offset != open || e.Length != shut-open-1 || !strings.Contains(e.Reason, reason) {
			t.Errorf("%s: got %v, want %q", marked, err, reason)
		}
	}
}

func TestErrorsStayShortAndInert(t *testing.T) {
	for _, text := range []string{"delay \x1b[2J\xff", strings.Repeat("x", 60_000), strings.Repeat("loss 1% ", 1<<20)} {
		_, err := netsim.ParseImpairment(text)
		if err == nil || len(err.Error()) > 600 || strings.Contains(err.Error(), "\x1b") {
			t.Errorf("%.20q: %.700q", text, err)
		}
	}
}

func TestUnused(t *testing.T) {
	imp := netsim.MustParseImpairment("wifi duplicate 1% at 1s slice 3 reset after 9")
	equal(t, "datagrams", imp.Unused(netsim.KindDatagram), "slice", "reset")
	equal(t, "streams", imp.Unused(netsim.KindData), "duplicate")
}

// Whatever parses must print as something that means the same, and must run.
func FuzzImpairment(f *testing.F) {
	for text := range canonical {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		imp, err := netsim.ParseImpairment(text)
		if err != nil {
			if err.Error() == "" {
				t.Error("an error without a message")
			}
			return
		}
		if again, err := netsim.ParseImpairment(imp.String()); err != nil || !reflect.DeepEqual(again, imp) {
			t.Fatalf("%q prints as %q, which reads as %q, %v", text, imp, again, err)
		}
		p := newPair(t, netsim.Config{}, text)
		client, _ := p.connect(false)
		client.Write(make([]byte, 100))
		p.socket.Send(serverAt, make([]byte, 100))
		events := 0
		p.RunUntil(time.Hour, func() bool { events++; return events > 1000 })
	})
}
