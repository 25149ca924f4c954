package runner

import (
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"example.com/conform/internal/known"
	"example.com/conform/internal/registry"
	"example.com/conform/internal/report"
	"example.com/conform/internal/spec"
	"example.com/conform/internal/suggest"
)

const (
	// overhead is about what a spec costs beyond its own waits.
	overhead  = 300 * time.Millisecond
	maxShards = 1000
)

// Selection says which specs to run.
type Selection struct {
	Focus, Skip []string
	// Shard is from 1 to Shards. Both are 0 for a whole run.
	Shard, Shards int
}

// ParseShard reads I/N into the selection.
func (s *Selection) ParseShard(text string) error {
	index, count, _ := strings.Cut(text, "/")
	s.Shard, _ = strconv.Atoi(strings.TrimSpace(index))
	s.Shards, _ = strconv.Atoi(strings.TrimSpace(count))
	if s.Shard < 1 || s.Shard > s.Shards || s.Shards > maxShards {
		return fmt.Errorf("--shard %q: want I/N with I from 1 to N, such as 1/3, and N at most %d", text, maxShards)
	}
	return nil
}

func allIDs() []string {
	var ids []string
	for _, row := range registry.All {
		for _, sp := range row.Suite().Specs() {
			ids = append(ids, sp.ID)
		}
	}
	return ids
}

// check refuses a glob that matches none of the ids, which is a typing mistake.
func (s Selection) check(ids []string) error {
	for i, glob := range slices.Concat(s.Focus, s.Skip) {
		matches := func(glob string) bool {
			return slices.ContainsFunc(ids, func(id string) bool { return known.Match(glob, id) })
		}
		if matches(glob) {
			continue
		}
		flag, hint := "--focus", "see conform list"
		if i >= len(s.Focus) {
			flag = "--skip"
		}
		for _, near := range []string{suggest.Nearest(glob, globsLike(glob, ids)), "*" + glob + "*", glob + "*"} {
			if glob != "" && matches(near) {
				hint = fmt.Sprintf("did you mean %q?", near)
			}
		}
		return fmt.Errorf("%s %.200q matches no spec; %s", flag, glob, hint)
	}
	return nil
}

// globsLike returns each id with a * wherever the glob has a part that is one.
func globsLike(glob string, ids []string) []string {
	parts := strings.Split(glob, "/")
	like := make([]string, len(ids))
	for i, id := range ids {
		own := strings.Split(id, "/")
		for j := range min(len(parts), len(own)) {
			if parts[j] == "*" {
				if own[j] = "*"; j == len(parts)-1 {
					own = own[:j+1]
				}
			}
		}
		like[i] = strings.Join(own, "/")
	}
	return like
}

func (s Selection) wants(id string) bool {
	matches := func(glob string) bool { return known.Match(glob, id) }
	return (len(s.Focus) == 0 || slices.ContainsFunc(s.Focus, matches)) && !slices.ContainsFunc(s.Skip, matches)
}

// split returns this shard's cases, longest first, and the other shards'. It
// depends on nothing but the ids and expected durations, so every machine agrees.
func (s Selection) split(cases []spec.Case) (own, others []spec.Case, shard *report.Shard) {
	cases = slices.Clone(cases)
	slices.SortFunc(cases, func(a, b spec.Case) int {
		return cmp.Or(cmp.Compare(b.Spec.Takes, a.Spec.Takes), strings.Compare(a.Spec.ID, b.Spec.ID))
	})
	if s.Shards == 0 {
		return cases, nil, nil
	}
	digest, loads := sha256.New(), make([]time.Duration, s.Shards)
	for _, c := range cases {
		_, _ = digest.Write([]byte(c.Spec.ID + "\n"))
		lightest := slices.Index(loads, slices.Min(loads))
		loads[lightest] += c.Spec.Takes + overhead
		if lightest == s.Shard-1 {
			own = append(own, c)
		} else {
			others = append(others, c)
		}
	}
	return own, others, &report.Shard{Index: s.Shard, Count: s.Shards, Selection: hex.EncodeToString(digest.Sum(nil)[:8]), Total: len(cases)}
}
