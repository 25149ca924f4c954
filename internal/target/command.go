package target

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"

	"mvdan.cc/sh/v3/expand"
	"mvdan.cc/sh/v3/syntax"
)

var (
	assignment = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*=`)
	plainWord  = regexp.MustCompile(`^[A-Za-z0-9_@%+=:,./-]+$`)

	errEmpty = errors.New("the target's command is empty")
)

// ParseCommand splits a command into words as a shell would, without running
// one. A value that names an existing file is one word. Variables and ~ are
// expanded, $HOST and $PORT to {host} and {port}. Leading VAR=value words stay
// in the result: Check, Quote and Start understand them.
func ParseCommand(s string) ([]string, error) {
	return parseCommand(s, runtime.GOOS == "windows")
}

func parseCommand(s string, keepBackslashes bool) ([]string, error) {
	if info, err := os.Stat(s); err == nil && !info.IsDir() {
		if _, err := exec.LookPath(s); err != nil && filepath.Base(s) == s {
			s = "." + string(filepath.Separator) + s
		}
		return []string{s}, nil
	}
	const standIn = "\ue000" // a private-use character, which means nothing to the parser
	source := s
	if keepBackslashes {
		source = strings.ReplaceAll(s, `\`, standIn)
	}
	file, err := syntax.NewParser().Parse(strings.NewReader(source), "")
	if err != nil {
		return nil, fmt.Errorf("cannot split the command %q into words: %w", s, err)
	}
	if len(file.Stmts) == 0 {
		return nil, errEmpty
	}
	call, ok := simpleCommand(file)
	if !ok {
		return nil, fmt.Errorf("the command %q needs a shell (for a pipe, a redirection or several commands), and none is run: put it in a script, or write sh -c '...'", s)
	}
	argv, err := expandWords(call)
	if err != nil {
		return nil, fmt.Errorf("in the command %q: %w", s, err)
	}
	if _, words := splitEnv(argv); len(words) == 0 {
		return nil, fmt.Errorf("the command %q names no program", s)
	}
	for i := range argv {
		argv[i] = strings.ReplaceAll(argv[i], standIn, `\`)
	}
	return argv, nil
}

func simpleCommand(file *syntax.File) (*syntax.CallExpr, bool) {
	stmt := file.Stmts[0]
	call, ok := stmt.Cmd.(*syntax.CallExpr)
	ok = ok && len(file.Stmts) == 1 && len(stmt.Redirs) == 0 && !stmt.Background && !stmt.Negated
	syntax.Walk(file, func(n syntax.Node) bool {
		switch n.(type) {
		case *syntax.CmdSubst, *syntax.ProcSubst, *syntax.ArrayExpr:
			ok = false
		}
		return ok
	})
	return call, ok
}

func expandWords(call *syntax.CallExpr) ([]string, error) {
	cfg := &expand.Config{
		Env:     expand.ListEnviron(append(os.Environ(), "HOST={host}", "PORT={port}")...),
		NoUnset: true,
	}
	var argv []string
	for _, a := range call.Assigns {
		value, err := expand.Literal(cfg, a.Value)
		if err != nil {
			return nil, err
		}
		argv = append(argv, a.Name.Value+"="+value)
	}
	words, err := expand.Fields(cfg, call.Args...)
	return append(argv, words...), err
}

// splitEnv separates the leading VAR=value words from the program and its arguments.
func splitEnv(argv []string) (env, words []string) {
	n := 0
	for n < len(argv) && assignment.MatchString(argv[n]) {
		n++
	}
	return argv[:n], argv[n:]
}

// Quote joins words into a command that can be pasted into this system's shell.
func Quote(argv []string) string {
	quote := quoteUnix
	if runtime.GOOS == "windows" {
		quote = quoteWindows
	}
	env, words := splitEnv(argv)
	out := make([]string, 0, len(argv))
	for _, pair := range env {
		name, value, _ := strings.Cut(pair, "=")
		out = append(out, name+"="+quote(value))
	}
	for _, word := range words {
		out = append(out, quote(word))
	}
	return strings.Join(out, " ")
}

func quoteUnix(word string) string {
	if plainWord.MatchString(word) {
		return word
	}
	// Control characters are spelled as escapes, so that the command stays one inert line.
	if quoted, err := syntax.Quote(word, syntax.LangBash); err == nil && strings.HasPrefix(quoted, "$'") {
		return quoted
	}
	return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
}

func quoteWindows(word string) string {
	if plainWord.MatchString(strings.ReplaceAll(word, `\`, "/")) {
		return word
	}
	return `"` + strings.ReplaceAll(word, `"`, `\"`) + `"`
}
