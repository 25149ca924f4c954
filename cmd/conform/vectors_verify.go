package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"example.com/conform/internal/golden"
	"example.com/conform/internal/known"
	"example.com/conform/internal/registry"
	"example.com/conform/internal/target"
)

type verifyFlags struct {
	vectorFlags
	target, known string
	update        bool
	focus, skip   []string
	timeout       time.Duration
}

func newVerifyCommand() *cobra.Command {
	var f verifyFlags
	cmd := &cobra.Command{
		Use:   "verify [--target CMD] [FILE...]",
		Short: "Check a driven target's codec, or vector files, and show the first field or bit that differs",
		Long: `Check a codec against vectors, and show the first field or bit that differs.

The codec is a driven target's, or else the reference. The vectors are those in
each FILE or directory, or else the built-in ones.`,
		Example: `  conform vectors verify --target "python3 adapter.py"
  conform vectors verify --target ./adapter --protocol riptide --dialect 2.2 --random 1000
  conform vectors verify my-vectors.json`,
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd, args) },
	}
	f.add(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.target, "target", "", "the `CMD` of a driven target that can encode or decode")
	flags.StringVar(&f.known, "known-failures", "", "a `FILE` that lists the vectors that are expected to fail")
	flags.BoolVar(&f.update, "update-known-failures", false, "rewrite that file to match this run")
	flags.StringArrayVar(&f.focus, "focus", nil, "check only the vectors whose id matches this `GLOB`")
	flags.StringArrayVar(&f.skip, "skip", nil, "leave out the vectors whose id matches this `GLOB`")
	flags.DurationVar(&f.timeout, "timeout", 5*time.Second, "how long the target gets for its hello and for each answer")
	return cmd
}

func (f *verifyFlags) run(cmd *cobra.Command, paths []string) (err error) {
	v := &golden.Verification{Out: cmd.OutOrStdout(), Selected: f.selected}
	switch {
	case f.update && f.known == "":
		return errors.New("--update-known-failures needs --known-failures FILE")
	case f.timeout <= 0:
		return errors.New("--timeout must be more than zero")
	case f.random != 0 && len(paths) > 0:
		return errors.New("--random adds to the built-in vectors: leave out the files")
	case f.known != "":
		if v.Known, err = known.Read(f.known, f.update); err != nil {
			return err
		}
	}
	var sets []golden.Set
	if len(paths) > 0 {
		sets, err = f.read(paths)
	} else {
		sets, err = f.builtIn()
	}
	if err != nil {
		return err
	}
	if cmd.Flags().Changed("target") {
		argv, err := target.ParseCommand(f.target)
		if err != nil {
			return err
		}
		codec, err := golden.StartTarget(cmd.Context(), argv, f.timeout)
		if err != nil {
			return err
		}
		defer codec.Close()
		if sets, err = f.spokenBy(codec, sets, len(paths) > 0); err != nil {
			return err
		}
		v.Target = codec
	}
	for _, set := range sets {
		if err := v.Run(cmd.Context(), set); err != nil {
			return err
		}
	}
	return f.conclude(v)
}

func (f *verifyFlags) selected(id string) bool {
	matches := func(glob string) bool { return known.Match(glob, id) }
	return (len(f.focus) == 0 || slices.ContainsFunc(f.focus, matches)) && !slices.ContainsFunc(f.skip, matches)
}

// read returns the sets in files and directories that --protocol and --dialect leave.
func (f *verifyFlags) read(paths []string) (sets []golden.Set, err error) {
	wanted, err := registry.Select(f.protocol)
	if err != nil {
		return nil, err
	}
	var files []string
	for _, path := range paths {
		entries, err := os.ReadDir(path)
		if err != nil {
			files = append(files, path)
		}
		for _, e := range entries {
			if strings.EqualFold(filepath.Ext(e.Name()), ".json") {
				files = append(files, filepath.Join(path, e.Name()))
			}
		}
	}
	for _, path := range files {
		file, err := golden.Read(path)
		if errors.Is(err, golden.ErrSchema) && len(files) > 1 {
			continue
		} else if err != nil {
			return nil, err
		}
		row, err := registry.Find(file.Protocol)
		if err == nil {
			file.Dialect, err = row.Dialect(file.Dialect)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		if (len(wanted) > 1 || wanted[0].Name == row.Name) && (f.allDialects() || strings.EqualFold(f.dialect, file.Dialect)) {
			sets = append(sets, golden.Set{Protocol: row.Protocol, File: file})
		}
	}
	if len(sets) == 0 {
		return nil, fmt.Errorf("no vector file to verify in %s", strings.Join(paths, ", "))
	}
	return sets, nil
}

// spokenBy keeps the sets of the target's protocol and, where there is a choice
// that the user has not made, of its dialect.
func (f *verifyFlags) spokenBy(codec *golden.Target, sets []golden.Set, fromFiles bool) ([]golden.Set, error) {
	name, dialect := codec.Speaks()
	p := sets[0].Protocol
	if name != "" {
		row, err := registry.Find(name)
		if err != nil {
			return nil, fmt.Errorf("the target's hello: %w", err)
		}
		p = row.Protocol
	} else if slices.ContainsFunc(sets, func(s golden.Set) bool { return s.Protocol != p }) {
		best, ok, err := golden.Identify(codec, sets)
		if err != nil || !ok {
			return nil, cmp.Or(err, errors.New("the target handles the vectors of no protocol: name one with --protocol to see what differs"))
		}
		p = best.Protocol
	}
	sets = slices.DeleteFunc(sets, func(s golden.Set) bool { return s.Protocol != p })
	if len(sets) > 0 && f.dialect == "" && (!fromFiles || slices.ContainsFunc(sets, func(s golden.Set) bool { return s.Dialect != sets[0].Dialect })) {
		dialect, err := p.Dialect(dialect)
		if err != nil {
			return nil, fmt.Errorf("the target's hello: %w", err)
		}
		sets = slices.DeleteFunc(sets, func(s golden.Set) bool { return s.Dialect != dialect })
	}
	if len(sets) == 0 {
		return nil, fmt.Errorf("the target speaks %s, and none of the chosen vectors is for that", strings.TrimSpace(p.Name+" "+dialect))
	}
	return sets, nil
}

func (f *verifyFlags) conclude(v *golden.Verification) error {
	switch {
	case v.Tally.Judged() == 0 && v.Tally.Skipped == 0:
		return errors.New("--focus and --skip leave no vector")
	case v.Tally.Judged() == 0:
		return errors.New("the target supports none of the vectors")
	case v.Known != nil:
		// The list may name built-in vectors that this run left out.
		all, err := (&vectorFlags{}).builtIn()
		if err != nil {
			return err
		}
		v.LeftOut(all)
	}
	if f.update {
		added, removed, err := v.Known.Update(v.Outcomes)
		if err == nil {
			_, err = fmt.Fprintf(v.Out, "%s: %d added, %d removed\n", f.known, added, removed)
		}
		return err
	}
	if stale := v.PrintStale(); stale > 0 || v.Tally.Failed > 0 {
		return exitStatus(1)
	}
	return nil
}
