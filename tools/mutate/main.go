// Command mutate measures missed faults. It mutates a seeded sample of places
// in each reference, and runs only the specs, the properties and the vectors
// against each mutant, in virtual time. Run it from the repository's root:
//
//	go run ./tools/mutate [-n 200] [-seed 1] [-min 95] [PROTOCOL...]
package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/conform/internal/registry"
	"example.com/conform/tools/mutate/mutant"
)

// A mutant is taken to loop for ever when one trial lasts this long, beyond several times its usual time.
const hangAfter = 15 * time.Second

var (
	count     = flag.Int("n", 200, "mutants to sample for each protocol")
	seed      = flag.Uint64("seed", 1, "seed of the sample")
	least     = flag.Float64("min", 0, "fail if fewer than this percentage of the faulty mutants are killed")
	only      = flag.String("only", "", "judge only the sampled mutants whose name holds this text")
	unsettled = flag.Bool("unlabelled", false, "leave out the mutants that have a label")
	jobs      = flag.Int("jobs", runtime.GOMAXPROCS(0), "mutants to judge at once")
	verbose   = flag.Bool("v", false, "say what killed each mutant")
)

func main() {
	log.SetFlags(0)
	flag.Parse()
	protocols := flag.Args()
	if len(protocols) == 0 {
		protocols = registry.Names()
	}
	var errs []error
	for _, protocol := range protocols {
		errs = append(errs, measure(protocol))
	}
	if err := errors.Join(errs...); err != nil {
		log.Fatal(err)
	}
}

// verdict is what became of a mutant.
type verdict struct {
	*site
	killedBy string
	reached  bool
	// differs names a trial in which a survivor did something that the reference did not.
	differs string
}

func measure(protocol string) error {
	row, err := registry.Find(protocol)
	if err != nil {
		return err
	}
	labels, err := readLabels(row.Name)
	if err != nil {
		return err
	}
	sites, err := loadSites(row.Name)
	if err != nil {
		return err
	}
	sites = slices.DeleteFunc(sites, func(s *site) bool { return labels[s.file.name] == outside })
	chosen := slices.DeleteFunc(sample(sites, *seed, *count), func(s *site) bool {
		return !strings.Contains(s.Key, *only) || *unsettled && labels[s.Key] != ""
	})
	verdicts, err := judgeAll(row.Name, chosen)
	if err != nil {
		return err
	}
	return summarise(row.Name, len(sites), verdicts, labels)
}

func judgeAll(protocol string, sites []*site) ([]verdict, error) {
	dir, err := os.MkdirTemp("", "mutate")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	judge, err := buildJudge(dir, sites)
	if err != nil {
		return nil, err
	}
	baseline, err := runJudge(judge, 10*time.Minute, protocol)
	if err != nil {
		return nil, fmt.Errorf("%s, unmutated: %w", protocol, err)
	}
	if last := baseline[len(baseline)-1]; last.Failure != "" {
		return nil, fmt.Errorf("the unmutated reference fails %s: %s", last.Name, last.Failure)
	}

	verdicts := make([]verdict, len(sites))
	var group errgroup.Group
	group.SetLimit(max(1, *jobs))
	for id, s := range sites {
		group.Go(func() error {
			verdicts[id] = judgeOne(judge, protocol, id, baseline)
			verdicts[id].site = s
			return nil
		})
	}
	return verdicts, group.Wait()
}

// judgeOne runs the trials that reach a mutant, quickest first.
func judgeOne(judge, protocol string, id int, baseline []mutant.Trial) (v verdict) {
	var order []int
	for i, t := range baseline {
		if slices.Contains(t.Reached, id) {
			order = append(order, i)
		}
	}
	if v.reached = len(order) > 0; !v.reached {
		return v
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(baseline[a].Took, baseline[b].Took) })
	args := []string{protocol, strconv.Itoa(id)}
	for _, i := range order {
		args = append(args, strconv.Itoa(i))
	}
	trials, err := runJudge(judge, hangAfter+10*baseline[order[len(order)-1]].Took, args...)
	for i, t := range trials {
		if t.Failure != "" {
			v.killedBy = t.Name + ": " + t.Failure
		} else if t.Digest != baseline[order[i]].Digest {
			v.differs = cmp.Or(v.differs, t.Name)
		}
	}
	if err != nil {
		v.killedBy = fmt.Sprintf("%s: %v", baseline[order[min(len(trials), len(order)-1)]].Name, err)
	}
	return v
}

// runJudge returns the trials that ended. It gives up on one that lasts longer than limit.
func runJudge(judge string, limit time.Duration, args ...string) ([]mutant.Trial, error) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, judge, args...)
	cmd.Stderr = &stderr
	stdout, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		log.Fatal(err) // not the mutant's doing, so it must not count as a kill
	}
	hang := time.AfterFunc(limit, cancel)
	defer hang.Stop()
	var trials []mutant.Trial
	for lines := json.NewDecoder(stdout); ; hang.Reset(limit) {
		var t mutant.Trial
		if lines.Decode(&t) != nil {
			break
		}
		trials = append(trials, t)
	}
	switch err := cmd.Wait(); {
	case ctx.Err() != nil:
		return trials, errors.New("hangs")
	case err != nil:
		return trials, fmt.Errorf("crashes: %.200s", stderr.String())
	}
	return trials, nil
}
