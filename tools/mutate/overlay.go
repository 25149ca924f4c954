package main

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

const mutantPackage = "example.com/conform/tools/mutate/mutant"

var fileSet = token.NewFileSet()

// unit is a package of a reference.
type unit struct {
	path     string
	files    []*source
	importer types.Importer
}

type source struct {
	// name is the path below the protocol's folder.
	name, path string
	code       []byte
	syntax     *ast.File
	unit       *unit
}

func (s *source) text(from, to token.Pos) string {
	return string(s.code[fileSet.Position(from).Offset:fileSet.Position(to).Offset])
}

func (s *source) qualifier(p *types.Package) string {
	if p.Path() == s.unit.path {
		return ""
	}
	return p.Name()
}

// loadSites returns every site in the reference of a protocol.
func loadSites(protocol string) ([]*site, error) {
	list := exec.Command("go", "list", "-export", "-deps", "-json=ImportPath,Dir,GoFiles,Export", "./impl/"+protocol+"/...", mutantPackage)
	list.Stderr = os.Stderr
	out, err := list.Output()
	if err != nil {
		return nil, fmt.Errorf("go list: %w", err)
	}
	exports := map[string]string{}
	imports := importer.ForCompiler(fileSet, "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	var sites []*site
	for packages := json.NewDecoder(bytes.NewReader(out)); packages.More(); {
		var p struct {
			ImportPath, Dir, Export string
			GoFiles                 []string
		}
		if err := packages.Decode(&p); err != nil {
			return nil, err
		}
		exports[p.ImportPath] = p.Export
		if below, ok := strings.CutPrefix(p.ImportPath+"/", "example.com/conform/impl/"+protocol+"/"); ok {
			found, err := (&unit{path: p.ImportPath, importer: imports}).load(p.Dir, below, p.GoFiles)
			if err != nil {
				return nil, err
			}
			sites = append(sites, found...)
		}
	}
	return sites, nil
}

func (u *unit) load(dir, below string, names []string) (sites []*site, err error) {
	for _, name := range names {
		s := &source{name: below + name, path: filepath.Join(dir, name), unit: u}
		if s.code, err = os.ReadFile(s.path); err == nil {
			s.syntax, err = parser.ParseFile(fileSet, s.path, s.code, parser.SkipObjectResolution)
		}
		if err != nil {
			return nil, err
		}
		u.files = append(u.files, s)
	}
	info := &types.Info{Types: map[ast.Expr]types.TypeAndValue{}}
	if err := u.check(nil, nil, info); err != nil {
		return nil, err
	}
	for _, s := range u.files {
		sites = append(sites, findSites(s, info)...)
	}
	return sites, nil
}

// check type-checks the package, with one file replaced.
func (u *unit) check(replaced *source, with *ast.File, info *types.Info) error {
	var files []*ast.File
	for _, s := range u.files {
		if s == replaced {
			files = append(files, with)
		} else {
			files = append(files, s.syntax)
		}
	}
	_, err := (&types.Config{Importer: u.importer}).Check(u.path, fileSet, files, info)
	return err
}

// sample returns the first n sites that compile, in an order that the seed and
// their keys decide. An edit to the code therefore changes the sample little.
func sample(sites []*site, seed uint64, n int) []*site {
	rank := map[*site]string{}
	for _, s := range sites {
		sum := sha256.Sum256(fmt.Appendf(nil, "%d %s", seed, s.Key))
		rank[s] = string(sum[:])
	}
	slices.SortFunc(sites, func(a, b *site) int { return cmp.Compare(rank[a], rank[b]) })
	var chosen []*site
	for _, s := range sites {
		if len(chosen) == n {
			break
		}
		mutated, err := parser.ParseFile(fileSet, s.file.path, instrument(s.file, []*site{s}), parser.SkipObjectResolution)
		if err == nil && s.file.unit.check(s.file, mutated, nil) == nil {
			chosen = append(chosen, s)
		}
	}
	return chosen
}

// instrument returns a file's code with a switch at each of its sites. A site's id is its index.
func instrument(file *source, sites []*site) string {
	pending := map[ast.Node][]int{}
	for id, s := range sites {
		switch {
		case s.file != file:
		case s.wraps:
			pending[s.node] = append(pending[s.node], id)
		default:
			pending[s.node] = slices.Insert(pending[s.node], 0, id)
		}
	}
	var text func(ast.Node) string
	text = func(node ast.Node) string {
		if ids := pending[node]; len(ids) > 0 {
			pending[node] = ids[:len(ids)-1]
			return sites[ids[len(ids)-1]].rewrite(ids[len(ids)-1], text)
		}
		var b strings.Builder
		at := node.Pos()
		ast.Inspect(node, func(child ast.Node) bool {
			if len(pending[child]) == 0 {
				return true
			}
			b.WriteString(file.text(at, child.Pos()) + text(child))
			at = child.End()
			return false
		})
		return b.String() + file.text(at, node.End())
	}
	code := fmt.Sprintf("package %s; import %q\n", file.syntax.Name.Name, mutantPackage)
	for _, decl := range file.syntax.Decls {
		code += text(decl) + "\n"
	}
	return code
}

// buildJudge builds the judge with the sites instrumented, and returns its path. No source file changes.
func buildJudge(dir string, sites []*site) (string, error) {
	replace := map[string]string{}
	for _, s := range sites {
		if replace[s.file.path] == "" {
			replace[s.file.path] = filepath.Join(dir, fmt.Sprintf("%d.go", len(replace)))
			if err := os.WriteFile(replace[s.file.path], []byte(instrument(s.file, sites)), 0o600); err != nil {
				return "", err
			}
		}
	}
	overlay, judge := filepath.Join(dir, "overlay.json"), filepath.Join(dir, "judge.exe")
	text, _ := json.Marshal(map[string]any{"Replace": replace})
	if err := os.WriteFile(overlay, text, 0o600); err != nil {
		return "", err
	}
	if out, err := exec.Command("go", "build", "-overlay", overlay, "-o", judge, "./tools/mutate/judge").CombinedOutput(); err != nil {
		return "", fmt.Errorf("building the mutants: %w\n%s", err, out)
	}
	return judge, nil
}
