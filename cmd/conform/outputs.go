package main

import (
	"github.com/spf13/cobra"

	"example.com/conform/internal/report"
)

// addOutputFlags gives a command the flags that choose its reports.
func addOutputFlags(cmd *cobra.Command, o *report.Outputs) {
	f := cmd.Flags()
	f.StringVar(&o.JSON, "json", "", "write a JSON report to `FILE` (- for standard output)")
	f.StringVar(&o.JUnit, "junit", "", "write a JUnit XML report to `FILE`")
	f.StringVar(&o.HTML, "html", "", "write a self-contained HTML report to `FILE`")
	f.StringVar(&o.Pcap, "pcap", "", "write a pcapng capture of each failing spec into `DIR`")
	f.BoolVar(&o.GitHub, "github", false, "print GitHub Actions annotations and write the job summary")
	// These fail only for a flag that does not exist.
	_ = cmd.MarkFlagFilename("json", "json")
	_ = cmd.MarkFlagFilename("junit", "xml")
	_ = cmd.MarkFlagFilename("html", "html")
	_ = cmd.MarkFlagDirname("pcap")
}
