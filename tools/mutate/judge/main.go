// Command judge runs a protocol's specs and vectors against one mutant. It is
// built and run by tools/mutate.
//
//	judge PROTOCOL                  run every trial unmutated, and note which mutants each reaches
//	judge PROTOCOL MUTANT TRIAL...  run these trials, up to the first that fails
package main

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"hash"
	"log"
	"maps"
	"os"
	"runtime/metrics"
	"slices"
	"strconv"
	"time"

	"example.com/conform/internal/golden"
	"example.com/conform/internal/registry"
	"example.com/conform/internal/report"
	"example.com/conform/tools/mutate/mutant"
)

// maxHeap ends a mutant that allocates without end.
const maxHeap = 2 << 30

type trial struct {
	name string
	run  func(digest hash.Hash) (failure string)
}

func main() {
	row, err := registry.Find(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	go watchHeap()
	all := trials(row)
	chosen := all
	if len(os.Args) > 2 {
		mutant.Chosen, chosen = number(os.Args[2]), nil
		for _, arg := range os.Args[3:] {
			chosen = append(chosen, all[number(arg)])
		}
	}
	for _, t := range chosen {
		if mutant.Chosen < 0 {
			mutant.Reached = map[int]bool{}
		}
		began, digest := time.Now(), sha256.New()
		result := mutant.Trial{Name: t.name, Failure: t.run(digest)}
		result.Took, result.Digest = time.Since(began), hex.EncodeToString(digest.Sum(nil)[:8])
		result.Reached = slices.Collect(maps.Keys(mutant.Reached))
		if err := json.NewEncoder(os.Stdout).Encode(result); err != nil || result.Failure != "" {
			return
		}
	}
}

func number(text string) int {
	n, err := strconv.Atoi(text)
	if err != nil {
		log.Fatal(err)
	}
	return n
}

func trials(row registry.Row) []trial {
	var all []trial
	for _, c := range row.Suite().ReferenceCases() {
		all = append(all, trial{c.Spec.ID + " " + c.Config.Dialect + " " + string(c.Config.Transport), func(digest hash.Hash) string {
			c.Config.Target = fenced(row.Protocol, digest)
			if o := c.Judge(context.Background()); o.Status != report.Pass && o.Status != report.Skip {
				return string(o.Status) + ": " + o.Message
			}
			return ""
		}})
	}
	for _, dialect := range row.AllDialects() {
		all = append(all, trial{"vectors " + dialect, func(hash.Hash) string {
			for _, v := range row.Vectors(dialect) {
				var err error
				with(true, func() { err = golden.Check(golden.Reference{Protocol: row.Protocol}, dialect, v) })
				if err != nil {
					return v.ID + ": " + err.Error()
				}
			}
			return ""
		}})
	}
	return all
}

func watchHeap() {
	sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	for range time.Tick(50 * time.Millisecond) {
		if metrics.Read(sample); sample[0].Value.Uint64() > maxHeap {
			log.Fatal("out of memory")
		}
	}
}
