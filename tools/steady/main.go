//go:build unix

// Command steady measures false failures. It judges the references as
// subprocesses again and again on a busy machine, as they are and as correct
// but unusual targets, and fails if any spec ends in fail, warn or error.
//
//	go run ./tools/steady -conform ./conform [-runs 20] [-busy 4] [-kinds plain,slow-start] [PROTOCOL...]
package main

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"example.com/conform/internal/protocol"
	"example.com/conform/internal/registry"
	"example.com/conform/internal/report"
)

var (
	conform  = flag.String("conform", cmp.Or(os.Getenv("CONFORM"), "conform"), "the binary to run")
	runs     = flag.Int("runs", 20, "runs for each protocol and kind; they take turns at role, driven, dialect and transport")
	first    = flag.Int("seed", 1, "the first run's seed")
	busy     = flag.Int("busy", 4, "busy loops beside the runs")
	parallel = flag.Int("parallel", 1, "runs at once")
	kinds    = flag.String("kinds", "plain,slow-start,game-loop,stuttering", "the kinds of target")
)

func main() {
	log.SetFlags(0)
	if len(os.Args) > 1 && roles[os.Args[1]] != nil {
		roles[os.Args[1]](os.Args[2:])
		return
	}
	flag.Parse()
	protocols := flag.Args()
	if len(protocols) == 0 {
		protocols = registry.Names()
	}
	for range *busy {
		startBusyLoop()
	}

	var mu sync.Mutex
	var group errgroup.Group
	group.SetLimit(max(1, *parallel))
	var tallies []*tally
	for _, name := range protocols {
		row, err := registry.Find(name)
		if err != nil {
			log.Fatal(err)
		}
		for kind := range strings.SplitSeq(*kinds, ",") {
			t := &tally{name: row.Name + " " + kind}
			tallies = append(tallies, t)
			for seed := *first; seed < *first+*runs; seed++ {
				group.Go(func() error {
					r, err := judge(arguments(row, kind, seed))
					mu.Lock()
					defer mu.Unlock()
					t.add(r, err)
					return nil
				})
			}
		}
	}
	_ = group.Wait()
	wrong := 0
	for _, t := range tallies {
		fmt.Printf("%-22s %3d runs %6d verdicts %3d wrong; slowest run %.0f s\n", t.name, t.runs, t.verdicts, t.wrong, t.slowest)
		wrong += t.wrong
	}
	if wrong > 0 {
		os.Exit(1)
	}
}

// arguments returns the command line of a run. Nothing is named to conform, so detection is measured too.
func arguments(row registry.Row, kind string, seed int) []string {
	turn := seed - 1
	role, verb := protocol.Server, "serve"
	if turn%2 == 1 {
		role, verb = protocol.Client, "dial"
	}
	driven := turn/2%2 == 0
	dialects := row.AllDialects()
	transport, dialect := row.Transports[turn/4%len(row.Transports)], dialects[(turn/4+turn/2)%len(dialects)]

	args := []string{"run", "--json", "-", "--seed", strconv.Itoa(seed), "--role", string(role)}
	target := []string{*conform, verb, row.Name, "--transport", string(transport), "--dialect", dialect}
	if driven {
		args, target = append(args, "--driven"), append(target, "--driven")
	}
	self, _ := os.Executable()
	switch kind {
	case "plain":
	case "slow-start", "stuttering":
		target = append([]string{self, kind}, target...)
	case "game-loop":
		target = []string{self, kind, row.Name, string(role), dialect, string(transport), strconv.FormatBool(driven)}
	default:
		log.Fatalf("unknown kind %q", kind)
	}
	return append(append(args, "--"), target...)
}

func judge(args []string) (report.Report, error) {
	var r report.Report
	out, _ := exec.Command(*conform, args...).Output() // the report says what the status would
	if err := json.Unmarshal(out, &r); err != nil || r.Error != "" {
		return r, fmt.Errorf("conform %s: %s %w", strings.Join(args, " "), r.Error, cmp.Or(err, os.ErrInvalid))
	}
	return r, nil
}

type tally struct {
	name                  string
	runs, verdicts, wrong int
	slowest               float64
}

func (t *tally) add(r report.Report, err error) {
	t.runs++
	t.slowest = max(t.slowest, r.Seconds)
	if err != nil {
		t.wrong++
		fmt.Println(err)
	}
	for _, s := range r.Specs {
		switch s.Status {
		case report.Skip:
			if strings.HasPrefix(s.Message, "needs echo") { // every reference echoes
				t.wrong++
				fmt.Printf("%s: %s: echo was not detected\n", t.name, s.ID)
			}
			continue
		case report.Fail, report.Warn, report.Error:
			t.wrong++
			fmt.Printf("%s: %s %s: %s (wanted %s, got %s)\n\t%s\n", t.name, s.Status, s.ID, s.Message, s.Wanted, s.Got, s.Replay)
		}
		t.verdicts++
	}
}
