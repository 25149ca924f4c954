package riptide

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"example.com/conform/internal/driven"
)

// typed reads a line of `conform dial`. Plain text is the payload of a reliable
// message with id 1. "/reliable ID TEXT", "/unreliable ID TEXT" and
// "/notify TEXT" choose the mode, "/rtt" asks for the round-trip time, and "//"
// starts text with a slash.
func typed(line string) (driven.Msg, error) {
	rest, slash := strings.CutPrefix(line, "/")
	if !slash || strings.HasPrefix(rest, "/") {
		return sendCommand("reliable", 1, rest), nil
	}
	word, rest, _ := strings.Cut(rest, " ")
	switch word = strings.ToLower(word); {
	case word == "rtt":
		return driven.Msg{"do": driven.Call, "name": "rtt"}, nil
	case word == "notify":
		return sendCommand(word, 1, rest), nil
	case slices.Contains(modes, word):
		number, text, _ := strings.Cut(strings.TrimLeft(rest, " "), " ")
		id, err := strconv.ParseUint(number, 10, 16)
		if err != nil {
			return nil, fmt.Errorf("want /%s ID TEXT with an id from 0 to 65535, not %q", word, number)
		}
		return sendCommand(word, int(id), text), nil
	}
	return nil, fmt.Errorf("unknown command %q: want /reliable ID TEXT, /unreliable ID TEXT, /notify TEXT or /rtt", "/"+word)
}

func sendCommand(mode string, id int, text string) driven.Msg {
	return driven.Msg{"do": driven.Send, "mode": mode, "id": id, "payload": []byte(text)}
}
