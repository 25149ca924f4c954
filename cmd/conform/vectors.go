package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"example.com/conform/internal/golden"
	"example.com/conform/internal/registry"
	"example.com/conform/internal/suggest"
	"example.com/conform/internal/textfile"
	"example.com/conform/vectors"
)

func newVectorsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "vectors",
		Short: "Write the golden test vectors, or check a codec against them",
		Example: `  conform vectors generate --protocol riptide --out testdata
  conform vectors verify --target "python3 adapter.py"`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				return suggest.Unknown("command", args[0], []string{"generate", "verify"})
			}
			return cmd.Help()
		},
	}
	cmd.AddCommand(newGenerateCommand(), newVerifyCommand())
	return cmd
}

// vectorFlags choose among the built-in vectors.
type vectorFlags struct {
	protocol, dialect string
	random            int
	seed              uint64
}

func (f *vectorFlags) add(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.protocol, "protocol", "", "only this protocol: "+strings.Join(registry.Names(), ", "))
	flags.StringVar(&f.dialect, "dialect", "", `only this dialect, or "all"`)
	flags.IntVar(&f.random, "random", 0, "add `N` random vectors to each dialect")
	flags.Uint64Var(&f.seed, "seed", 1, "the seed of the random vectors")
	completeWith(cmd, "protocol", registry.Names()...)
}

func (f *vectorFlags) allDialects() bool {
	return f.dialect == "" || strings.EqualFold(f.dialect, "all")
}

// builtIn returns the chosen sets, each protocol's default dialect first.
func (f *vectorFlags) builtIn() (sets []golden.Set, err error) {
	if f.random < 0 || f.random > golden.MaxRandom {
		return nil, fmt.Errorf("--random must be from 0 to %d", golden.MaxRandom)
	}
	rows, err := registry.Select(f.protocol)
	if err != nil {
		return nil, err
	}
	for _, row := range rows {
		dialect, err := row.Dialect(f.dialect)
		if err != nil && !f.allDialects() && len(rows) == 1 {
			return nil, err
		}
		files, loadErr := golden.BuiltIn(row.Protocol)
		if loadErr != nil {
			return nil, loadErr
		}
		for _, file := range files {
			if f.allDialects() || err == nil && file.Dialect == dialect {
				sets = append(sets, golden.Set{Protocol: row.Protocol, File: golden.WithRandom(row.Protocol, file, f.random, f.seed)})
			}
		}
	}
	if len(sets) == 0 {
		return nil, fmt.Errorf("no protocol has the dialect %q", f.dialect)
	}
	return sets, nil
}

func newGenerateCommand() *cobra.Command {
	var f vectorFlags
	var dir string
	cmd := &cobra.Command{
		Use:   "generate --out DIR",
		Short: "Write a JSON file of vectors for each dialect, and their JSON Schema",
		Example: `  conform vectors generate --out testdata
  conform vectors generate --protocol riptide --dialect 2.1 --random 500 --seed 7 --out testdata`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if dir == "" {
				return errors.New("vectors generate needs --out DIR")
			}
			sets, err := f.builtIn()
			if err != nil {
				return err
			}
			return writeVectors(cmd.OutOrStdout(), dir, sets)
		},
	}
	f.add(cmd)
	cmd.Flags().StringVar(&dir, "out", "", "the `DIR` to write to")
	_ = cmd.MarkFlagDirname("out")
	return cmd
}

func writeVectors(out io.Writer, dir string, sets []golden.Set) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return fmt.Errorf("--out: %w", err)
	}
	write := func(name string, text []byte, what string) error {
		path := filepath.Join(dir, name)
		err := textfile.Write(path, func(w io.Writer) error {
			_, err := w.Write(text)
			return err
		})
		if err == nil {
			_, err = fmt.Fprintf(out, "%s: %s\n", path, what)
		}
		return err
	}
	for _, set := range sets {
		text, err := golden.Marshal(set.File)
		if err == nil {
			err = write(set.Name(), text, fmt.Sprintf("%d vectors", len(set.Vectors)))
		}
		if err != nil {
			return err
		}
	}
	return write("schema.json", vectors.Schema(), "their JSON Schema")
}
