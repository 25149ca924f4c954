// Package registry lists the protocols.
package registry

import (
	"slices"
	"strings"

	mocketsspecs "example.com/conform/conformance/mockets"
	pomelospecs "example.com/conform/conformance/pomelo"
	poolspecs "example.com/conform/conformance/pool"
	riptidespecs "example.com/conform/conformance/riptide"
	sixtyninespecs "example.com/conform/conformance/sixtynine"
	"example.com/conform/internal/protocol"
	"example.com/conform/internal/protocols/mockets"
	"example.com/conform/internal/protocols/pomelo"
	"example.com/conform/internal/protocols/pool"
	"example.com/conform/internal/protocols/riptide"
	"example.com/conform/internal/protocols/sixtynine"
	"example.com/conform/internal/spec"
	"example.com/conform/internal/suggest"
)

// Row is a protocol and its specs.
type Row struct {
	*protocol.Protocol
	// Suite builds the specs.
	Suite func() *spec.Suite
}

// All has a row for each protocol, in the order in which they are listed to users.
var All = []Row{
	{riptide.Protocol, riptidespecs.Suite},
	{mockets.Protocol, mocketsspecs.Suite},
	{pool.Protocol, poolspecs.Suite},
	{pomelo.Protocol, pomelospecs.Suite},
	{sixtynine.Protocol, sixtyninespecs.Suite},
}

// Names returns the name of each protocol.
func Names() []string {
	var names []string
	for _, row := range All {
		names = append(names, row.Name)
	}
	return names
}

// Find returns the protocol with a name or an alias, as a user typed it.
func Find(name string) (Row, error) {
	typed := strings.ToLower(strings.TrimSpace(name))
	for _, row := range All {
		if row.Name == typed || slices.Contains(row.Aliases, typed) {
			return row, nil
		}
	}
	return Row{}, suggest.Unknown("protocol", name, Names())
}

// Select returns the protocol with a name, or all of them if the name is empty.
func Select(name string) ([]Row, error) {
	if name == "" {
		return All, nil
	}
	row, err := Find(name)
	return []Row{row}, err
}
