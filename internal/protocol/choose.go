package protocol

import (
	"fmt"
	"strings"

	"example.com/conform/internal/suggest"
)

// AllDialects returns the dialects, or just "" for a protocol that has one form.
func (p *Protocol) AllDialects() []string {
	if len(p.Dialects) == 0 {
		return []string{""}
	}
	return p.Dialects
}

// Dialect checks a dialect's name as a user typed it. An empty name gives the default.
func (p *Protocol) Dialect(name string) (string, error) {
	if name != "" && len(p.Dialects) == 0 {
		return "", fmt.Errorf("%s has no dialects: leave out --dialect", p.Name)
	}
	return choose(p.Name+" dialect", name, p.AllDialects())
}

// Transport checks a transport's name as a user typed it. An empty name gives the default.
func (p *Protocol) Transport(name string) (Transport, error) {
	return choose(p.Name+" transport", name, p.Transports)
}

// ParseRole checks a role's name as a user typed it. An empty name gives Server.
func ParseRole(name string) (Role, error) {
	return choose("role", name, []Role{Server, Client})
}

// ParseTransport checks the name of any protocol's transport.
func ParseTransport(name string) (Transport, error) {
	return choose("transport", name, []Transport{UDP, TCP, WS})
}

func choose[T ~string](what, name string, choices []T) (T, error) {
	if name == "" {
		return choices[0], nil
	}
	names := make([]string, len(choices))
	for i, c := range choices {
		if strings.EqualFold(strings.TrimSpace(name), string(c)) {
			return c, nil
		}
		names[i] = string(c)
	}
	return "", suggest.Unknown(what, name, names)
}
