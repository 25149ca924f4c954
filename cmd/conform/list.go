package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"example.com/conform/internal/registry"
	"example.com/conform/internal/report"
)

func newListCommand() *cobra.Command {
	var name string
	var asJSON, settings bool
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List every spec: id, level, rule and source",
		Example: `  conform list --protocol riptide
  conform list --json
  conform list --settings --protocol mockets`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			rows, err := registry.Select(name)
			switch {
			case err != nil:
				return err
			case settings && asJSON:
				return errors.New("--settings has no JSON form")
			case settings:
				return listSettings(cmd.OutOrStdout(), rows)
			}
			return listSpecs(cmd.OutOrStdout(), rows, asJSON)
		},
	}
	cmd.Flags().StringVar(&name, "protocol", "", "list only protocol `P`")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print a JSON array")
	cmd.Flags().BoolVar(&settings, "settings", false, "list the keys of --set instead")
	completeProtocolFlags(cmd)
	return cmd
}

func listSpecs(w io.Writer, rows []registry.Row, asJSON bool) error {
	var infos []report.Info
	for _, row := range rows {
		for _, sp := range row.Suite().Specs() {
			infos = append(infos, sp.Info())
		}
	}
	if asJSON {
		enc := json.NewEncoder(w)
		enc.SetIndent("", "  ")
		enc.SetEscapeHTML(false)
		return enc.Encode(infos)
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, info := range infos {
		_, _ = fmt.Fprintf(table, "%s\t%s\t%s [%s]\n", info.ID, strings.ToUpper(string(info.Level)), info.Rule, info.Source)
	}
	return table.Flush()
}

func listSettings(w io.Writer, rows []registry.Row) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for _, s := range row.Settings {
			_, _ = fmt.Fprintf(table, "%s\t%s=%v\t%s\n", row.Name, s.Key, s.Default, s.Help)
		}
	}
	return table.Flush()
}
