package registry

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	. "github.com/onsi/gomega"

	"example.com/conform/internal/lab"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/spec"
	"example.com/conform/internal/spectest"
)

var update = flag.Bool("update", false, "rewrite the spec tables in docs/protocols")

var roles = []protocol.Role{protocol.Server, protocol.Client}

func TestFind(t *testing.T) {
	g := NewWithT(t)
	row, err := Find(" NGS ")
	g.Expect(err).NotTo(HaveOccurred())
	g.Expect(row.Name).To(Equal("pomelo"))
	_, err = Find("riptid")
	g.Expect(err).To(MatchError(ContainSubstring(`did you mean "riptide"?`)))
}

func TestDocsListEverySpec(t *testing.T) {
	const begin, end = "<!-- specs:begin -->\n", "<!-- specs:end -->"
	for _, row := range All {
		path := "../../docs/protocols/" + row.Name + ".md"
		page, err := os.ReadFile(path)
		before, rest, _ := strings.Cut(string(page), begin)
		_, after, marked := strings.Cut(rest, end)
		want := []byte(before + begin + specTable(row.Suite()) + end + after)
		switch {
		case err != nil || !marked:
			t.Errorf("%s needs the markers of the spec table (%v)", path, err)
		case *update:
			if err := os.WriteFile(path, want, 0o644); err != nil {
				t.Error(err)
			}
		case !bytes.Equal(page, want):
			t.Errorf("%s is out of date: run go test ./internal/registry -update", path)
		}
	}
}

func specTable(suite *spec.Suite) string {
	var b strings.Builder
	cell := strings.NewReplacer("|", `\|`, "<", "&lt;").Replace
	for _, role := range roles {
		prefix := fmt.Sprintf("%s/%s/", suite.Protocol.Name, role)
		fmt.Fprintf(&b, "\n| `%s…` | Level | Rule | Source | Needs |\n|---|---|---|---|---|\n", prefix)
		for _, sp := range suite.Specs() {
			if sp.Role != role {
				continue
			}
			needs := slices.Clone(sp.Needs)
			for _, transport := range sp.Transports {
				needs = append(needs, string(transport))
			}
			if len(sp.Dialects) > 0 {
				needs = append(needs, "dialect "+strings.Join(sp.Dialects, " or "))
			}
			fmt.Fprintf(&b, "| `%s` | %s | %s | %s | %s |\n",
				strings.TrimPrefix(sp.ID, prefix), strings.ToUpper(string(sp.Level)), cell(sp.Rule), cell(sp.Source), strings.Join(needs, ", "))
		}
	}
	return b.String() + "\n"
}

// Each reference is recognised by its own suite, on its own transport, and by no other.
func TestDetectionTellsTheReferencesApart(t *testing.T) {
	for _, row := range All {
		for _, role := range roles {
			for _, dialect := range row.AllDialects() {
				for _, transport := range row.Transports {
					t.Run(fmt.Sprintf("%s/%s/%s/%s", row.Name, role, dialect, transport), func(t *testing.T) {
						recognise(t, row, role, dialect, transport)
					})
				}
			}
		}
	}
}

func recognise(t *testing.T, row Row, role protocol.Role, dialect string, transport protocol.Transport) {
	own := row.Suite().Reference(role, dialect, transport)
	for _, other := range All {
		suite := other.Suite()
		for _, tried := range other.Transports {
			config := suite.Reference(role, other.AllDialects()[0], tried)
			config.Monitors, config.Target = nil, spectest.StandIn(own)
			var found spec.Found
			l := lab.New(t.Context(), config)
			_ = l.Attempt(func() { found = suite.Detect(l) })
			l.Close()
			right := other.Name == row.Name && tried == transport
			if found.Speaks != right || right && found.Dialect != dialect {
				t.Errorf("tried as %s over %s: found %+v", other.Name, tried, found)
			}
		}
	}
	if echoes := row.Suite().Echoes; echoes != nil {
		l, echoed := lab.New(t.Context(), own), false
		defer l.Close()
		if f := l.Attempt(func() { echoed = echoes(l) }); f != nil || !echoed {
			t.Errorf("echo was not found: %v", f)
		}
	}
}

func TestSlowPeersPass(t *testing.T) {
	for _, row := range All {
		t.Run(row.Name, func(t *testing.T) {
			t.Parallel()
			for _, role := range roles {
				spectest.Tolerates(t, row.Suite(), role, spectest.GameLoop)
				spectest.Tolerates(t, row.Suite(), role, spectest.Stuttering)
			}
		})
	}
}
