package report

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

const browserDir = "testdata/browser"

func findBrowser() string {
	for _, name := range []string{os.Getenv("CHROME"), "chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	return ""
}

// TestInBrowser runs testdata/browser/report.test.mjs. With $SCREENSHOTS naming
// a directory, it leaves pictures of the pages there.
func TestInBrowser(t *testing.T) {
	browser := findBrowser()
	if browser == "" {
		t.Skip("no Chromium or Chrome on PATH or in $CHROME")
	}
	if _, err := os.Stat(filepath.Join(browserDir, "node_modules", "playwright-core")); err != nil {
		t.Skip("the browser driver is not installed: run .ci/lint-web, which needs Node.js")
	}
	large := sample()
	large.Specs = nil
	for i := range 1000 {
		s := passing("")
		if i%5 == 0 {
			s = repeatDelivered()
		}
		s.ID = fmt.Sprintf("riptide/server/topic%02d/spec%04d", i/25, i)
		large.Specs = append(large.Specs, s)
	}
	other := sample()
	other.Target, other.Specs = "python3 other.py", []Spec{passing(repeatDelivered().ID), passing("riptide/server/handshake/welcome")}

	dir := t.TempDir()
	for name, r := range map[string]*Report{"sample": sample(), "poisoned": poisoned(), "large": large, "empty": {Error: "the target did not start"}} {
		must(t, Outputs{HTML: filepath.Join(dir, name+".html")}.Write(r))
	}
	must(t, Outputs{HTML: filepath.Join(dir, "matrix.html")}.WriteMatrix(Matrix{sample(), other}))

	readFile(t, filepath.Join(browserDir, "report.test.mjs")) // so that a change to it ends the caching of this test
	node := exec.CommandContext(t.Context(), "node", "--test-reporter=spec", "report.test.mjs")
	node.Dir, node.Env = browserDir, append(os.Environ(), "CHROME="+browser, "PAGES="+dir)
	out, err := node.CombinedOutput()
	t.Logf("%s", out)
	must(t, err)
}
