package main

import (
	"errors"
	"fmt"
	"io/fs"
	"strings"

	"example.com/conform/internal/textfile"
)

// The labels in survivors/PROTOCOL.txt. Each stands with its reason at the
// start of a line, above the indented mutants that it covers.
const (
	// unobservable mutants change nothing that a peer or a driven runner can see.
	unobservable = "unobservable"
	// permitted mutants behave differently, in a way that the protocol allows: a spec must not fail them.
	permitted = "permitted"
	// outside covers whole files, such as the blocking Go API, that `conform serve` and `dial` never run.
	outside = "outside"
)

// readLabels returns the label of each mutant and file that has one.
func readLabels(protocol string) (map[string]string, error) {
	path := "tools/mutate/survivors/" + protocol + ".txt"
	text, err := textfile.Read(path, 1<<20)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	labels, label := map[string]string{}, ""
	for i, line := range strings.Split(string(text), "\n") {
		switch entry := strings.TrimSpace(line); {
		case entry == "" || line[0] == '#':
		case (line[0] == ' ' || line[0] == '\t') && label != "":
			labels[entry] = label
		default:
			var reason string
			label, reason, _ = strings.Cut(line, ":")
			if label != unobservable && label != permitted && label != outside || strings.TrimSpace(reason) == "" {
				return nil, fmt.Errorf("%s:%d: want %s, %s or %s, a colon and the reason", path, i+1, unobservable, permitted, outside)
			}
		}
	}
	return labels, nil
}
