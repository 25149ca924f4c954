package pool

import (
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"example.com/conform/impl/pool/wire"
	"example.com/conform/internal/driven"
)

const typedHelp = "type one of: upsert KEY VALUE, remove KEY, spawn PREFAB [X Y Z [X Y Z W]], keys, " +
	"start NAME, pools, subscribe POOL, unsubscribe POOL, end POOL"

var shortNames = map[string]string{"start": "START_POOL", "end": "END_POOL", "pools": "GET_ACTIVE_POOLS"}

func typed(line string) (driven.Msg, error) {
	word, rest := firstWord(line)
	if strings.EqualFold(word, CallKeys) {
		return driven.Msg{"do": driven.Call, "name": CallKeys}, nil
	}
	if long, ok := shortNames[strings.ToLower(word)]; ok {
		word = long
	}
	command, err := commandNamed(word)
	if err != nil {
		return nil, fmt.Errorf("%.40q is no command: %s", word, typedHelp)
	}
	out := driven.Msg{"do": driven.Call, "name": command.String()}
	switch command {
	case wire.GetActivePools:
	case wire.StartPool:
		out["pool_name"] = rest
	case wire.Remove:
		out["key"], err = typedInt("KEY", rest)
	case wire.Upsert:
		key, value := firstWord(rest)
		out = driven.Msg{"do": driven.Send, "value": Value{typedValue(value)}}
		out["key"], err = typedInt("KEY", key)
	case wire.Spawn:
		err = typedSpawn(rest, out)
	default:
		out["pool_id"], err = typedInt("POOL", rest)
	}
	if err != nil {
		return nil, err
	}
	return out, nil
}

func firstWord(line string) (word, rest string) {
	line = strings.TrimSpace(line)
	if i := strings.IndexAny(line, " \t"); i >= 0 {
		return line[:i], strings.TrimSpace(line[i:])
	}
	return line, ""
}

func typedInt(what, text string) (int, error) {
	n, err := strconv.ParseInt(text, 10, 32)
	if err != nil {
		return 0, fmt.Errorf("%s is a 32-bit whole number, not %.40q", what, text)
	}
	return int(n), nil
}

// typedValue reads a value's JSON form, an INT or a FLOAT, and takes anything else as a STRING.
func typedValue(text string) wire.Value {
	var v Value
	var n int32
	var f float32
	switch data := []byte(text); {
	case text == "null":
	case json.Unmarshal(data, &n) == nil:
		return wire.Int(n)
	case json.Unmarshal(data, &f) == nil:
		return wire.Float(f)
	case json.Unmarshal(data, &v) == nil:
		return v.Value
	}
	return wire.String(text)
}

func typedSpawn(line string, out driven.Msg) (err error) {
	prefab, rest := firstWord(line)
	if out["prefab_id"], err = typedInt("PREFAB", prefab); err != nil {
		return err
	}
	words := strings.Fields(rest)
	transform := []float{0, 0, 0, 0, 0, 0, 1}
	if n := len(words); n != 0 && n != 3 && n != len(transform) {
		return errors.New("want spawn PREFAB [X Y Z [X Y Z W]]")
	}
	for i, word := range words {
		f, err := strconv.ParseFloat(word, 32)
		if err != nil {
			return fmt.Errorf("%.40q is not a number", word)
		}
		transform[i] = float(f)
	}
	out["position"], out["rotation"] = transform[:3], transform[3:]
	return nil
}
