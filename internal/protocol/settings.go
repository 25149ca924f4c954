package protocol

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/conform/internal/suggest"
)

// Setting is something that varies between correct implementations.
type Setting struct {
	Key string
	// Default also gives the type: time.Duration, int, float64, bool or string.
	Default any
	// Min and Max bound a number or a duration, in the type of Default. Without
	// Min it cannot be negative; without Max it has no upper bound.
	Min, Max any
	// Choices lists the values of a string, if they are fixed.
	Choices []string
	Help    string
}

// Settings holds a value for each of a protocol's settings. A getter panics on
// a key that the protocol does not declare with that type.
type Settings struct {
	values map[string]any
	given  map[string]bool
}

// ParseSettings applies KEY=VALUE pairs, in order, to the protocol's defaults.
func (p *Protocol) ParseSettings(pairs []string) (Settings, error) {
	s := Settings{values: map[string]any{}, given: map[string]bool{}}
	var keys []string
	for _, d := range p.Settings {
		s.values[d.Key] = d.Default
		keys = append(keys, d.Key)
	}
	for _, pair := range pairs {
		key, text, ok := strings.Cut(pair, "=")
		if !ok {
			return s, fmt.Errorf("--set %q: want KEY=VALUE", pair)
		}
		key = strings.ToLower(strings.TrimSpace(key))
		i := slices.Index(keys, key)
		if i < 0 {
			return s, suggest.Unknown(p.Name+" setting", key, keys)
		}
		value, err := p.Settings[i].parse(strings.TrimSpace(text))
		if err != nil {
			return s, fmt.Errorf("--set %s: %w", pair, err)
		}
		s.values[key], s.given[key] = value, true
	}
	return s, nil
}

func (d Setting) parse(text string) (any, error) {
	switch d.Default.(type) {
	case time.Duration:
		v, err := time.ParseDuration(text)
		return within(d, v, err, "a duration with its unit, such as 500ms or 5s")
	case int:
		v, err := strconv.Atoi(text)
		return within(d, v, err, "a whole number")
	case float64:
		v, err := strconv.ParseFloat(text, 64)
		if math.IsNaN(v) || math.IsInf(v, 0) {
			err = strconv.ErrRange
		}
		return within(d, v, err, "a number")
	case bool:
		v, err := strconv.ParseBool(strings.ToLower(text))
		if err != nil {
			return nil, fmt.Errorf("want true or false, not %q", text)
		}
		return v, nil
	}
	if len(d.Choices) > 0 && !slices.Contains(d.Choices, text) {
		return nil, suggest.Unknown("value", text, d.Choices)
	}
	return text, nil
}

func within[T int | float64 | time.Duration](d Setting, v T, err error, want string) (any, error) {
	if err != nil {
		return nil, fmt.Errorf("want %s", want)
	}
	if least, _ := d.Min.(T); v < least {
		return nil, fmt.Errorf("must be at least %v", least)
	}
	if most, ok := d.Max.(T); ok && v > most {
		return nil, fmt.Errorf("must be at most %v", most)
	}
	return v, nil
}

// Given reports whether the key was set rather than left at its default.
func (s Settings) Given(key string) bool { return s.given[key] }

// Stated returns a limit, and whether to hold the target to it: it is given, and no more than a spec can reach.
func (s Settings) Stated(key string, most int) (limit int, held bool) {
	limit = s.Int(key)
	return limit, s.Given(key) && limit <= most
}

// Duration returns a setting whose default is a time.Duration.
func (s Settings) Duration(key string) time.Duration { return get[time.Duration](s, key) }

// Int returns a setting whose default is an int.
func (s Settings) Int(key string) int { return get[int](s, key) }

// Float returns a setting whose default is a float64.
func (s Settings) Float(key string) float64 { return get[float64](s, key) }

// Bool returns a setting whose default is a bool.
func (s Settings) Bool(key string) bool { return get[bool](s, key) }

// Text returns a setting whose default is a string.
func (s Settings) Text(key string) string { return get[string](s, key) }

func get[T any](s Settings, key string) T {
	v, ok := s.values[key].(T)
	if !ok {
		panic(fmt.Sprintf("protocol: no setting %q of type %T", key, v))
	}
	return v
}
