package summary_test

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/conform/internal/sim"
	"example.com/conform/internal/sim/summary"
)

func summarise(t *testing.T, requested int, play sim.Scenario) *summary.Summary {
	sweep, err := sim.RunSweep(t.Context(), play, sim.Config{}, []uint64{1, 2}, 1, func(sim.Outcome) {})
	if err != nil {
		t.Fatal(err)
	}
	setup := summary.Setup{Protocol: "toy", Transport: "udp", Requested: requested}
	return summary.New(setup, sweep, time.Second, func(seed uint64) string { return fmt.Sprint("again ", seed) })
}

func deliverOne(w *sim.World) error {
	flow := w.Flow("<b>flow", sim.ExactlyOnce)
	data := flow.Next(1250)
	w.Wait(25*time.Millisecond, nil)
	flow.Delivered(data)
	return nil
}

func TestEveryFormTellsTheVerdict(t *testing.T) {
	fail := func(w *sim.World) error {
		w.Failf("<script>")
		return nil
	}
	for _, c := range []struct {
		s       *summary.Summary
		verdict string
		shown   []string
		plots   int
	}{
		{summarise(t, 2, deliverOne), summary.Kept, []string{"kept on 2 seeds", "100.00%", "1 kbit/s", "25 ms"}, 4},
		{summarise(t, 3, deliverOne), summary.NoVerdict, []string{"stopped after 2 of 3"}, 4},
		{summarise(t, 2, func(*sim.World) error { return nil }), summary.NoVerdict, []string{"no message got through"}, 0},
		{summarise(t, 2, fail), summary.Broken, []string{"broken on 2 of 2", "again 2"}, 0},
	} {
		var text, html, data strings.Builder
		var read summary.Summary
		c.s.WriteText(&text)
		if err := c.s.WriteJSON(&data); err != nil || json.Unmarshal([]byte(data.String()), &read) != nil || read.Verdict != c.verdict || read.Format != 1 {
			t.Errorf("want %s, got %s, %v", c.verdict, &data, err)
		}
		if err := c.s.WriteHTML(&html); err != nil || strings.Count(html.String(), "<svg") != c.plots {
			t.Errorf("%s: want %d plots, %v", c.verdict, c.plots, err)
		}
		for _, shown := range c.shown {
			if !strings.Contains(text.String(), shown) || !strings.Contains(html.String(), shown) {
				t.Errorf("%q is missing from the page or from\n%s", shown, &text)
			}
		}
		for _, never := range []string{"<script", "<b>", "NaN", "Inf"} {
			if strings.Contains(html.String(), never) {
				t.Errorf("%s: the page has %q", c.verdict, never)
			}
		}
	}
}
