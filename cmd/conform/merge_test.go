package main

import (
	"encoding/json"
	"log"
	"os"

	"example.com/conform/internal/report"
)

func init() { programs["outcomes"] = printOutcomes }

// printOutcomes prints a JSON report without its durations, which no two runs share.
func printOutcomes() {
	r, err := report.Read(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	r.Seconds = 0
	for i := range r.Specs {
		r.Specs[i].Seconds = 0
	}
	if err := json.NewEncoder(os.Stdout).Encode(r); err != nil {
		log.Fatal(err)
	}
}
