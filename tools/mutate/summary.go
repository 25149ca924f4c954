package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// summarise prints the survivors that have no label, and the shares.
func summarise(protocol string, places int, verdicts []verdict, labels map[string]string) error {
	slices.SortFunc(verdicts, func(a, b verdict) int {
		return cmp.Or(cmp.Compare(a.file.name, b.file.name), cmp.Compare(a.Line, b.Line))
	})
	var errs []error
	killed, labelled := 0, map[string]int{}
	for _, v := range verdicts {
		switch label := labels[v.Key]; {
		case v.killedBy != "":
			killed++
			if *verbose || label != "" {
				first, _, _ := strings.Cut(v.killedBy, "\n")
				fmt.Printf("%s\n\t%s killed by %.200s\n", v.Key, label, first)
			}
		case label == unobservable && v.differs != "":
			errs = append(errs, fmt.Errorf("%s: %s is labelled unobservable, but shows in %s", protocol, v.Key, v.differs))
		case label != "":
			labelled[label]++
		case v.differs != "":
			fmt.Printf("%s\n\tline %d survives, though it shows in %s\n", v.Key, v.Line, v.differs)
		case v.reached:
			fmt.Printf("%s\n\tline %d survives, and shows in no trial\n", v.Key, v.Line)
		default:
			fmt.Printf("%s\n\tline %d survives: no trial reaches it with values for which it matters\n", v.Key, v.Line)
		}
	}
	share := func(of int) float64 { return 100 * float64(killed) / float64(max(1, of)) }
	observable := len(verdicts) - labelled[unobservable]
	faulty := observable - labelled[permitted]
	fmt.Printf("%s: %d of %d places sampled; %d killed, %d unobservable, %d permitted, %d missed\n",
		protocol, len(verdicts), places, killed, labelled[unobservable], labelled[permitted], faulty-killed)
	fmt.Printf("%s: killed %.1f%% of all, %.1f%% of the observable, %.1f%% of the faulty\n", protocol, share(len(verdicts)), share(observable), share(faulty))
	if faulty > 0 && share(faulty) < *least {
		errs = append(errs, fmt.Errorf("%s: below the least share of %v%%", protocol, *least))
	}
	return errors.Join(errs...)
}
