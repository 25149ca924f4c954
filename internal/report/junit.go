package report

import (
	"cmp"
	"encoding/xml"
	"fmt"
	"io"
	"strconv"
	"strings"

	"example.com/conform/internal/safetext"
)

type junitCounts struct {
	Name     string `xml:"name,attr"`
	Tests    int    `xml:"tests,attr"`
	Failures int    `xml:"failures,attr"`
	Errors   int    `xml:"errors,attr"`
	Skipped  int    `xml:"skipped,attr"`
	Time     string `xml:"time,attr"`
}

type junitFile struct {
	XMLName xml.Name `xml:"testsuites"`
	junitCounts
	Suites []junitSuite `xml:"testsuite"`
}

type junitSuite struct {
	junitCounts
	Properties []junitProperty `xml:"properties>property"`
	Cases      []junitCase     `xml:"testcase"`
}

type junitProperty struct {
	Name  string `xml:"name,attr"`
	Value string `xml:"value,attr"`
}

type junitCase struct {
	Name      string        `xml:"name,attr"`
	Class     string        `xml:"classname,attr"`
	Time      string        `xml:"time,attr"`
	Failure   *junitOutcome `xml:"failure"`
	Error     *junitOutcome `xml:"error"`
	Skipped   *junitOutcome `xml:"skipped"`
	SystemOut string        `xml:"system-out,omitempty"`
}

type junitOutcome struct {
	Message string `xml:"message,attr"`
	Type    string `xml:"type,attr,omitempty"`
	Text    string `xml:",chardata"`
}

// writeJUnit writes a suite for each report. The file holds a failure or an
// error exactly when the exit status is not 0, so a CI that reads only the file
// comes to the same verdict.
func writeJUnit(w io.Writer, reports ...*Report) error {
	file := junitFile{junitCounts: junitCounts{Name: "conform"}}
	seconds := 0.0
	for _, r := range reports {
		suite := r.junitSuite()
		if len(reports) > 1 {
			suite.Name += ": " + inertLine(r.Target)
		}
		file.Suites = append(file.Suites, suite)
		file.Tests += suite.Tests
		file.Failures += suite.Failures
		file.Errors += suite.Errors
		file.Skipped += suite.Skipped
		seconds += r.Seconds
	}
	file.Time = junitTime(seconds)
	text, err := xml.MarshalIndent(file, "", "  ")
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(w, "%s%s\n", xml.Header, text)
	return err
}

func (r *Report) junitSuite() junitSuite {
	suite := junitSuite{junitCounts: junitCounts{Name: inertLine(r.subject()), Time: junitTime(r.Seconds)}}
	for _, f := range r.particulars() {
		suite.Properties = append(suite.Properties, junitProperty{f.Label, inertLine(f.Text)})
	}
	for i := range r.Specs {
		suite.Cases = append(suite.Cases, r.junitCase(&r.Specs[i]))
	}
	suite.Cases = append(suite.Cases, r.junitRunCases()...)
	for _, c := range suite.Cases {
		suite.Tests++
		switch {
		case c.Failure != nil:
			suite.Failures++
		case c.Error != nil:
			suite.Errors++
		case c.Skipped != nil:
			suite.Skipped++
		}
	}
	return suite
}

func (r *Report) junitCase(s *Spec) junitCase {
	c := junitCase{
		Name:  inertLine(r.name(s)),
		Class: inertLine(strings.ReplaceAll(s.topic(), "/", ".")),
		Time:  junitTime(s.Seconds),
	}
	var text string
	if s.Status.troubled() {
		text = explainer{}.explain(s)
	}
	switch {
	case r.breaks(s.Status):
		c.Failure = &junitOutcome{s.headline(), inertLine(string(s.Level)), text}
	case s.Status == Error:
		c.Error = &junitOutcome{Message: s.headline(), Text: text}
	case s.Status == Skip:
		c.Skipped = &junitOutcome{Message: s.headline()}
	case s.Status == Known:
		c.Skipped, c.SystemOut = &junitOutcome{Message: "known failure: " + cmp.Or(inertLine(s.Reason), s.headline())}, text
	case s.Status == Warn:
		c.SystemOut = "warning: a SHOULD is broken\n" + text
	}
	return c
}

// junitRunCases stands for what goes wrong with a run and with no one spec.
func (r *Report) junitRunCases() []junitCase {
	var cases []junitCase
	for _, s := range r.Stale {
		cases = append(cases, junitCase{
			Name: "stale: " + inertLine(s.Entry), Class: "conform.known-failures", Time: junitTime(0),
			Failure: &junitOutcome{Message: inertLine(s.describe()), Type: "stale"},
		})
	}
	if v := r.verdict(); r.Interrupted || r.Error != "" || v.Code == exitNoVerdict && count(r.Specs)[Error] == 0 {
		cases = append(cases, junitCase{
			Name: "run", Class: "conform", Time: junitTime(0),
			Error: &junitOutcome{Message: v.Title + ": " + v.Why, Text: safetext.Text(r.Error)},
		})
	}
	return cases
}

func junitTime(seconds float64) string { return strconv.FormatFloat(seconds, 'f', 3, 64) }
