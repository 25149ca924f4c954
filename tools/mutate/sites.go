package main

import (
	"fmt"
	"go/ast"
	"go/token"
	"go/types"
	"strings"
)

// site is a place that can be mutated.
type site struct {
	// Key names the mutant in a way that survives edits elsewhere.
	Key  string
	Line int

	file *source
	node ast.Node
	// wraps is set if rewrite goes around the node's own text, which another site may have changed.
	wraps bool
	// rewrite returns the node's text with the switch in it. Text gives a child's.
	rewrite func(id int, text func(ast.Node) string) string
}

type swap struct{ helper, to string }

var swaps = map[token.Token]swap{
	token.LSS: {"Boundary", "<="}, token.LEQ: {"Boundary", "<"}, token.GTR: {"Boundary", ">="}, token.GEQ: {"Boundary", ">"},
	token.ADD: {"Arithmetic", "-"}, token.SUB: {"Arithmetic", "+"}, token.MUL: {"Arithmetic", "/"}, token.QUO: {"Arithmetic", "*"},
	token.AND: {"Bitwise", "|"}, token.OR: {"Bitwise", "&"}, token.XOR: {"Bitwise", "&"}, token.AND_NOT: {"Bitwise", "&"},
	token.REM: {"Bitwise", "*"}, token.SHL: {"Shift", ">>"}, token.SHR: {"Shift", "<<"},
	token.LAND: {"Logical", "||"}, token.LOR: {"Logical", "&&"},
}

var negations = map[token.Token]string{
	token.EQL: "!=", token.NEQ: "==", token.LSS: ">=", token.LEQ: ">", token.GTR: "<=", token.GEQ: "<",
}

// finder lists the sites of one file.
type finder struct {
	file     *source
	info     *types.Info
	function string
	seen     map[string]int
	sites    []*site
}

func findSites(file *source, info *types.Info) []*site {
	f := &finder{file: file, info: info, seen: map[string]int{}}
	for _, decl := range file.syntax.Decls {
		if fn, ok := decl.(*ast.FuncDecl); ok && fn.Body != nil {
			f.function = fn.Name.Name
			ast.Inspect(fn.Body, f.visit)
		}
	}
	return f.sites
}

func (f *finder) add(node ast.Node, change string, rewrite func(int, func(ast.Node) string) string) {
	code := []rune(strings.Join(strings.Fields(f.file.text(node.Pos(), node.End())), " "))
	key := fmt.Sprintf("%s %s: %s in `%s`", f.file.name, f.function, change, string(code[:min(len(code), 70)]))
	if f.seen[key]++; f.seen[key] > 1 {
		key += fmt.Sprintf(" (%d)", f.seen[key])
	}
	f.sites = append(f.sites, &site{Key: key, Line: fileSet.Position(node.Pos()).Line, file: f.file, node: node, rewrite: rewrite})
}

func (f *finder) visit(node ast.Node) bool {
	switch n := node.(type) {
	case *ast.BinaryExpr:
		if f.info.Types[n].Value != nil {
			return false // a constant
		}
		f.binary(n)
	case *ast.BlockStmt:
		f.statements(n.List)
	case *ast.CaseClause:
		f.statements(n.Body)
	}
	return true
}

func (f *finder) binary(n *ast.BinaryExpr) {
	if to, ok := negations[n.Op]; ok {
		f.add(n, n.Op.String()+" to "+to, func(id int, text func(ast.Node) string) string {
			return fmt.Sprintf("((%s) != mutant.On(%d))", text(n), id)
		})
		f.sites[len(f.sites)-1].wraps = true
	}
	s, ok := swaps[n.Op]
	if !ok {
		return
	}
	f.add(n, n.Op.String()+" to "+s.to, func(id int, text func(ast.Node) string) string {
		left, right := text(n.X), text(n.Y)
		if s.helper == "Logical" {
			right = "func() bool { return " + right + " }"
		}
		if s.helper == "Shift" && f.info.Types[n.X].Value != nil { // its type comes from where the result goes
			left = types.TypeString(f.info.TypeOf(n), f.file.qualifier) + "(" + left + ")"
		}
		return fmt.Sprintf("mutant.%s(%d, %q, %s, %s)", s.helper, id, n.Op, left, right)
	})
}

func (f *finder) statements(list []ast.Stmt) {
	for _, statement := range list {
		switch s := statement.(type) {
		case *ast.AssignStmt:
			if s.Tok == token.DEFINE {
				continue
			}
		case *ast.ExprStmt, *ast.IncDecStmt:
		default:
			continue
		}
		f.add(statement, "removed", func(id int, text func(ast.Node) string) string {
			return fmt.Sprintf("if !mutant.On(%d) { %s }", id, text(statement))
		})
	}
}
