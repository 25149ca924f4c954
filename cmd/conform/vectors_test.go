package main

import (
	"bufio"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"example.com/conform/internal/driven"
	"example.com/conform/internal/registry"
)

func init() { programs["codec"] = codecTarget }

// codecTarget is a driven target around a reference codec: codec PROTOCOL [FAULT].
// Its hello names no protocol.
func codecTarget() {
	row, err := registry.Find(os.Args[1])
	if err != nil {
		panic(err)
	}
	has := func(fault string) bool { return slices.Contains(os.Args[2:], fault) }
	out := bufio.NewWriter(os.Stdout)
	defer func() { _ = out.Flush() }()
	say := func(m driven.Msg, flush bool) {
		if _, _ = out.Write(m.Line()); flush {
			_ = out.Flush()
		}
	}
	hello := driven.Msg{"event": driven.Hello, "version": driven.Version, "can": []string{driven.Encode, driven.Decode}}
	switch {
	case has("no-codec"):
		hello["can"] = []string{driven.Send}
	case has("future"):
		hello["version"] = 2
	}
	fmt.Println("a line of the log")
	say(hello, !has("never-flush"))

	in := bufio.NewScanner(os.Stdin)
	for in.Buffer(nil, driven.MaxLine); in.Scan(); {
		command, _ := driven.Parse(in.Bytes())
		answer := row.Answer(nil, "", command)
		switch welcome := command.Text("hex") == "1800102000"; {
		case has("crash") && welcome:
			fmt.Fprintln(os.Stderr, "\x1b[2J::error::gave up")
			os.Exit(3)
		case has("hang") && welcome:
			time.Sleep(time.Minute)
		case has("messages-only") && command.Text("layer") != "message":
			answer = driven.Msg{"event": driven.Error, "n": command["n"], "error": "only messages", "unsupported": true}
		case has("lenient") && answer.Event() == driven.Error:
			answer = driven.Msg{"event": driven.OK, "n": command["n"], "fields": driven.Msg{}}
		case has("wrong"):
			line := strings.NewReplacer(`"client_id":513`, `"client_id":258`, "1800102000", "1800202000").Replace(string(answer.Line()))
			answer, _ = driven.Parse([]byte(line))
		}
		say(answer, !has("never-flush") && !has("flush-hello"))
	}
}
