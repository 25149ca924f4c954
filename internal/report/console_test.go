package report

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"
)

// show runs a report through a console that writes to a file.
func show(t *testing.T, r *Report, prepare func(*Console)) string {
	t.Helper()
	out, err := os.Create(filepath.Join(t.TempDir(), "console"))
	must(t, err)
	c := NewConsole(out)
	c.on = false
	if prepare != nil {
		prepare(c)
	}
	c.Found(r.Target)
	c.Begin(len(r.Specs))
	for _, s := range r.Specs {
		c.Running(s.ID)
		c.Done(s)
	}
	c.End(r)
	must(t, out.Close())
	return readFile(t, out.Name())
}

func TestConsoleInAPipe(t *testing.T) {
	const golden = "testdata/console.txt"
	got := show(t, sample(), nil)
	if *update {
		must(t, os.WriteFile(golden, []byte(got), 0o666))
	}
	if want := strings.ReplaceAll(readFile(t, golden), "\r\n", "\n"); got != want {
		t.Errorf("differs from %s (rewrite it with -update):\n%s", golden, got)
	}
}

func TestLargeRunShowsEachFaultOnce(t *testing.T) {
	r := &Report{}
	for i := range smallRun {
		failing := repeatDelivered()
		failing.ID = fmt.Sprint("p/server/t/bad", i)
		r.Specs = append(r.Specs, failing, passing(fmt.Sprint("p/server/t/good", i)))
	}
	text := show(t, r, nil)
	wantNone(t, text, "PASS")
	wantAll(t, text, "24 more specs ended in the same words", "   p/server/t/bad24\n")
	if shown := strings.Count(text, "<== here"); shown != 1 {
		t.Errorf("%d traces, want 1", shown)
	}
	text = show(t, r, func(c *Console) { c.Verbose = true })
	if passes, shown := strings.Count(text, "PASS"), strings.Count(text, "<== here"); passes != smallRun || shown != smallRun {
		t.Errorf("verbose: %d passes and %d traces, want %d of each", passes, shown, smallRun)
	}
}

func TestTerminalErasesItsProgressLine(t *testing.T) {
	const columns = 50
	text := show(t, sample(), func(c *Console) { c.columns = func() int { return columns } })
	wantAll(t, text, "[3/9]")
	for line := range strings.Lines(text) {
		parts := strings.Split(line, "\r\x1b[K")
		wantNone(t, parts[len(parts)-1], "/9]")
		for _, erased := range parts[:len(parts)-1] {
			if len([]rune(erased)) >= columns {
				t.Errorf("%q would wrap, and so could not be erased", erased)
			}
		}
	}
	wantAll(t, text, repeatDelivered().Replay+"\n")
}

func TestSilentLogNamesWhatIsRunning(t *testing.T) {
	var out strings.Builder
	c := &Console{out: &out, tally: tally{}}
	c.Begin(2)
	c.Running("p/server/t/slow")
	c.mu.Lock()
	c.wrote = time.Time{}
	c.mu.Unlock()
	c.tick()
	c.End(&Report{})
	wantAll(t, out.String(), "[0/2]", "running p/server/t/slow\n")
}

func TestColourFollowsTheEnvironment(t *testing.T) {
	for _, c := range []struct {
		force, no string
		want      bool
	}{{"", "", false}, {"0", "", false}, {"1", "", true}, {"1", "1", false}} {
		t.Setenv("FORCE_COLOR", c.force)
		t.Setenv("NO_COLOR", c.no)
		out, err := os.Create(filepath.Join(t.TempDir(), "console"))
		must(t, err)
		NewConsole(out).End(sample())
		must(t, out.Close())
		if got := strings.Contains(readFile(t, out.Name()), "\x1b["); got != c.want {
			t.Errorf("FORCE_COLOR=%q NO_COLOR=%q: colour is %v", c.force, c.no, got)
		}
	}
}

func TestConsoleIsSafeForConcurrentUse(t *testing.T) {
	var out strings.Builder
	c := &Console{out: &out, tally: tally{}}
	c.Begin(smallRun)
	var wg sync.WaitGroup
	for i := range smallRun {
		wg.Go(func() {
			c.Running(fmt.Sprint(i))
			c.Done(passing(fmt.Sprint(i)))
		})
	}
	wg.Wait()
	c.End(&Report{})
	if got := strings.Count(out.String(), "\nPASS "); got != smallRun || len(c.running) != 0 {
		t.Errorf("%d lines, with %q still running", got, c.running)
	}
}

func TestGapsInALongTraceAreShownInPlace(t *testing.T) {
	ev := &Evidence{Omitted: 40, Packets: []Packet{datagram(0, false, "First"), datagram(1, true, "Last")}}
	ev.Packets[0].Number, ev.Packets[1].Number = 1, 42
	if rows := (explainer{}).exchange(ev); len(rows) != 3 || rows[1] != "  … 40 packets" {
		t.Errorf("got %q", rows)
	}
	if view := ev.view(); view.Omitted != 0 || len(view.Lines) != 1 || view.Lines[0] != (Line{1, "gap", "40 packets not kept"}) {
		t.Errorf("got %+v", view)
	}
}

func TestDifferentCrashesAreNotFolded(t *testing.T) {
	crash := func(lastLine string) string {
		s := repeatDelivered()
		s.Evidence.Lines = []Line{{1, "output", lastLine}}
		return s.words()
	}
	if crash("10:01 KeyError at 0x7fa0") != crash("10:02 KeyError at 0x9bc8") {
		t.Error("one crash counts as two")
	}
	if crash("KeyError") == crash("ValueError") {
		t.Error("two crashes count as one")
	}
}
