package report

import "testing"

func TestExitCode(t *testing.T) {
	stale := []Stale{{Entry: "a", Reason: "now passes"}}
	for name, c := range map[string]struct {
		report   Report
		statuses []Status
		want     int
	}{
		"all pass":                    {Report{}, []Status{Pass, Skip}, 0},
		"a warning":                   {Report{}, []Status{Warn}, 0},
		"only known failures":         {Report{Strict: true}, []Status{Known}, 0},
		"a failure":                   {Report{}, []Status{Pass, Fail}, 1},
		"a strict warning":            {Report{Strict: true}, []Status{Pass, Warn}, 1},
		"a stale entry":               {Report{Stale: stale}, []Status{Pass}, 1},
		"a failure outranks an error": {Report{}, []Status{Error, Fail}, 1},
		"an error":                    {Report{}, []Status{Pass, Error}, 2},
		"no start":                    {Report{Error: "did not start"}, []Status{Pass}, 2},
		"no specs":                    {Report{}, nil, 2},
		"all skipped":                 {Report{}, []Status{Skip}, 2},
		"interrupted":                 {Report{Interrupted: true}, []Status{Fail}, 130},
	} {
		t.Run(name, func(t *testing.T) {
			for _, status := range c.statuses {
				c.report.Specs = append(c.report.Specs, ended("p/server/t/"+string(status), status, ""))
			}
			if got := c.report.ExitCode(); got != c.want {
				t.Errorf("exit status %d, want %d", got, c.want)
			}
			if suite := c.report.junitSuite(); (suite.Failures+suite.Errors > 0) != (c.want != 0) {
				t.Errorf("JUnit has %d failures and %d errors for exit status %d", suite.Failures, suite.Errors, c.want)
			}
		})
	}
}

func TestMatrixExitsWithTheGravestStatus(t *testing.T) {
	good, empty := &Report{Specs: []Spec{passing("a")}}, &Report{}
	for want, m := range []Matrix{{good, good}, {empty, sample(), good}, {good, empty}} {
		if got := m.ExitCode(); got != want {
			t.Errorf("exit status %d, want %d", got, want)
		}
	}
}
