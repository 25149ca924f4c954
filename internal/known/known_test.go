package known

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "github.com/onsi/gomega"
)

func list(t *testing.T, text string) (*List, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "known.txt")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read(path, false)
}

func TestMatch(t *testing.T) {
	for glob, want := range map[string]bool{
		"a/b/c": true, "A/B/C": true, "*": true, "a/*": true, "*/c": true, "a*c": true, "a/?/c": true, "a/b/c**": true,
		"a/b": false, "b/*": false, "*/b": false, "": false, "a/b/c?": false,
	} {
		if got := Match(glob, "a/b/c"); got != want {
			t.Errorf("Match(%q) = %v", glob, got)
		}
	}
}

func TestReasons(t *testing.T) {
	g := NewWithT(t)
	l, err := list(t, "\ufeff# never\r\n# resends\r\na/1\r\n  A/2  \r\na/3 # own\r\n\r\nb/*\r\n")
	g.Expect(err).NotTo(HaveOccurred())
	for id, reason := range map[string]string{"a/1": "never resends", "a/2": "never resends", "a/3": "own", "b/x/y": ""} {
		entry, ok := l.Find(id)
		g.Expect(ok).To(BeTrue(), id)
		g.Expect(entry.Reason).To(Equal(reason), id)
	}
}

func TestRefusals(t *testing.T) {
	g := NewWithT(t)
	_, err := list(t, "a/1\na/2 because\n")
	g.Expect(err).To(MatchError(ContainSubstring(`known.txt:2: "a/2 because" is not an id`)))
	_, err = list(t, "# conform known failures, format 2\n")
	g.Expect(err).To(MatchError(ContainSubstring("has format 2")))
	_, err = list(t, strings.Repeat("a\n", maxSize))
	g.Expect(err).To(MatchError(ContainSubstring("limit")))
}

func TestStaleAndUpdate(t *testing.T) {
	g := NewWithT(t)
	l, err := list(t, "# keep me\nfixed/one\nmixed/*\nunrun/*\nskipped/one\nfixed/onr\n")
	g.Expect(err).NotTo(HaveOccurred())
	o := Outcomes{
		All:    []string{"fixed/one", "mixed/good", "mixed/bad", "unrun/good", "unrun/other", "skipped/one", "new/bad"},
		Passed: map[string]bool{"fixed/one": true, "mixed/good": true, "unrun/good": true},
		Failed: map[string]string{"mixed/bad": "", "new/bad": "two\nlines"},
		Open:   map[string]bool{"unrun/other": true},
	}
	g.Expect(l.Stale(o)).To(HaveExactElements(
		And(HaveField("Entry", "fixed/one"), HaveField("Reason", "now passes")),
		HaveField("Reason", "names no spec; did you mean fixed/one?"),
	))

	added, removed, err := l.Update(o)
	g.Expect([]int{added, removed}, err).To(Equal([]int{1, 2}))
	text, _ := os.ReadFile(l.path)
	g.Expect(string(text)).To(MatchRegexp(`^# keep me\nmixed/\*\nunrun/\*\nskipped/one\nnew/bad  # two.+lines\n$`))
}
