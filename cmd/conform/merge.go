package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"example.com/conform/internal/report"
	"example.com/conform/internal/report/merge"
)

func newMergeCommand() *cobra.Command {
	var outputs report.Outputs
	var verbose bool
	cmd := &cobra.Command{
		Use:   "merge REPORT.json...",
		Short: "Join the reports of shards, or compare implementations",
		Long: `merge joins JSON reports and exits as the whole run would have.
It refuses a set with a missing, repeated or mismatched shard.

Given reports of different targets, --html draws a matrix of implementations against topics.
Given one report, it shows it again and writes it in the other formats.`,
		Example: `  conform merge shard-*.json --json report.json --junit junit.xml --html report.html
  conform merge ours.json theirs.json --html matrix.html
  conform merge report.json --pcap captures`,
		ValidArgsFunction: cobra.FixedCompletions([]string{"json"}, cobra.ShellCompDirectiveFilterFileExt),
		RunE: func(_ *cobra.Command, args []string) error {
			files, err := readReports(args)
			if err != nil {
				return err
			}
			matrix, err := merge.Files(files)
			if err != nil {
				return err
			}
			if err := outputs.Check(); err != nil {
				return err
			}
			console := report.NewConsole(outputs.Terminal())
			console.Verbose = verbose
			if len(matrix) == 1 {
				console.End(matrix[0])
				err = outputs.Write(matrix[0])
			} else {
				console.Compare(matrix)
				err = outputs.WriteMatrix(matrix)
			}
			if code := matrix.ExitCode(); err == nil && code != 0 {
				return exitStatus(code)
			}
			return err
		},
	}
	addOutputFlags(cmd, &outputs)
	cmd.Flags().BoolVarP(&verbose, "verbose", "v", false, "show the packets of every failure, and each skipped spec")
	return cmd
}

// readReports expands patterns itself, because the shells of Windows do not.
func readReports(args []string) ([]merge.File, error) {
	if len(args) == 0 {
		return nil, errors.New("name the JSON reports to merge (see conform merge --help)")
	}
	var files []merge.File
	for _, arg := range args {
		paths := []string{arg}
		if _, err := os.Stat(arg); err != nil && strings.ContainsAny(arg, "*?") {
			if paths, _ = filepath.Glob(arg); len(paths) == 0 {
				return nil, fmt.Errorf("no file matches %s", arg)
			}
		}
		for _, path := range paths {
			r, err := report.Read(path)
			if err != nil {
				return nil, err
			}
			files = append(files, merge.File{Name: path, Report: r})
		}
	}
	return files, nil
}
