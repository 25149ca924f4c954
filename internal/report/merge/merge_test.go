package merge

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"example.com/conform/internal/report"
)

func whole() *report.Report {
	r := &report.Report{Format: 1, Protocol: "p", Dialect: "1", Transport: "udp", Role: "server", Seed: 1, Target: "./a", Seconds: 3}
	for i, status := range []report.Status{report.Pass, report.Pass, report.Skip, report.Fail, report.Known, report.Warn} {
		r.Specs = append(r.Specs, report.Spec{
			Info: report.Info{ID: fmt.Sprintf("p/server/t%d/s%d", i/3, i)}, Dialect: "1", Transport: "udp", Status: status,
		})
	}
	return r
}

func shards() []File {
	var files []File
	for i := range 3 {
		r := whole()
		r.Shard = &report.Shard{Index: i + 1, Count: 3, Selection: "abc", Total: len(r.Specs)}
		r.Specs, r.Seconds = []report.Spec{r.Specs[i], r.Specs[i+3]}, 1
		files = append(files, File{fmt.Sprintf("%d.json", i+1), r})
	}
	return files
}

func one(t *testing.T, files ...File) *report.Report {
	t.Helper()
	matrix, err := Files(files)
	if err != nil || len(matrix) != 1 {
		t.Fatalf("got %d reports and error %v", len(matrix), err)
	}
	return matrix[0]
}

func TestShardsMakeTheWholeRun(t *testing.T) {
	s := shards()
	if got := one(t, s[2], s[0], s[1]); !reflect.DeepEqual(got, whole()) {
		t.Errorf("got %+v, want %+v", got, whole())
	}
}

func TestRefusals(t *testing.T) {
	change := func(edit func(*report.Report)) []File {
		s := shards()
		edit(s[1].Report)
		return s
	}
	s := shards()
	huge := shards()[:1]
	huge[0].Shard.Count = 1 << 30
	for want, files := range map[string][]File{
		"missing shard 2/3":                        {s[0], s[2]},
		"and 1073741815 more":                      huge,
		"shard 1/3 is repeated":                    {s[0], s[1], s[2], s[0]},
		"all.json is a whole run":                  {s[0], s[1], s[2], {"all.json", whole()}},
		"s0 is repeated: in a.json and in b.json":  {{"a.json", whole()}, {"b.json", whole()}},
		`seed is "1" in 1.json and "2" in 2.json`:  change(func(r *report.Report) { r.Seed = 2 }),
		`target is "./a" in 1.json and "./b"`:      change(func(r *report.Report) { r.Target = "./b" }),
		"number of shards":                         change(func(r *report.Report) { r.Shard.Count = 2 }),
		"selection of specs":                       change(func(r *report.Report) { r.Shard.Selection = "x" }),
		"dialect is":                               change(func(r *report.Report) { r.Dialect = "2" }),
		"--strict is":                              change(func(r *report.Report) { r.Strict = true }),
		"--set is":                                 change(func(r *report.Report) { r.Settings = []string{"a=1"} }),
		"version of conform":                       change(func(r *report.Report) { r.Version = "9" }),
		"hold 5 specs":                             change(func(r *report.Report) { r.Specs = r.Specs[1:] }),
		"2.json holds no results: it did not open": change(func(r *report.Report) { r.Error = "it did not open" }),
	} {
		if _, err := Files(files); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestInterruptedShardInterruptsTheRun(t *testing.T) {
	s := shards()
	s[1].Interrupted, s[1].Specs = true, nil
	if got := one(t, s...).ExitCode(); got != 130 {
		t.Errorf("exit status %d, want 130", got)
	}
}

func TestStaleEntriesAcrossShards(t *testing.T) {
	s := shards()
	for _, f := range s {
		f.Stale = []report.Stale{{Entry: "gone"}}
	}
	s[0].Shard.Suspect = []report.Stale{{Entry: "*/t0/*"}, {Entry: "*/s2"}}
	s[2].Shard.Suspect = []report.Stale{{Entry: "*/t0/*"}, {Entry: "*"}}
	if got, want := one(t, s...).Stale, []report.Stale{{Entry: "gone"}, {Entry: "*/t0/*"}}; !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestRunsOfOneTargetAreJoined(t *testing.T) {
	tcp := whole()
	tcp.Transport, tcp.Specs = "tcp", tcp.Specs[:1]
	tcp.Specs[0].Transport = ""
	r := one(t, File{"udp.json", whole()}, File{"tcp.json", tcp})
	if r.Transport != "" || r.Dialect != "1" || len(r.Specs) != 7 || r.Specs[0].Transport != "tcp" {
		t.Errorf("got %+v", r)
	}
}

func TestTargetsStayApart(t *testing.T) {
	other := whole()
	other.Target, other.Seed = "./b", 7
	matrix, err := Files(append(shards(), File{"b.json", other}))
	if want := (report.Matrix{whole(), other}); err != nil || !reflect.DeepEqual(matrix, want) {
		t.Errorf("got %v, %v", matrix, err)
	}
}
