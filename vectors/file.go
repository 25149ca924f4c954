package vectors

import (
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"slices"
	"strings"
)

// Format is the version of the file format.
const Format = 1

const schemaName = "schema.json"

//go:embed *.json
var embedded embed.FS

// File is the vectors of one dialect of one protocol.
type File struct {
	Format   int    `json:"format"`
	Protocol string `json:"protocol"`
	// Dialect is empty for a protocol that has one form.
	Dialect string   `json:"dialect,omitempty"`
	Vectors []Vector `json:"vectors"`
}

// Name returns the name under which the file is saved, such as "riptide-2.1.json".
func (f File) Name() string {
	if f.Dialect == "" {
		return f.Protocol + ".json"
	}
	return f.Protocol + "-" + f.Dialect + ".json"
}

// Load returns the built-in vectors of a protocol, a File for each dialect, or
// those of every protocol if the name is empty.
func Load(protocol string) ([]File, error) {
	entries, err := embedded.ReadDir(".")
	if err != nil {
		return nil, err
	}
	entries = slices.DeleteFunc(entries, func(e fs.DirEntry) bool {
		name := e.Name()
		rest, ok := strings.CutPrefix(name, protocol)
		return name == schemaName || protocol != "" && (!ok || rest != ".json" && !strings.HasPrefix(rest, "-"))
	})
	if len(entries) == 0 {
		return nil, fmt.Errorf("no vectors for the protocol %q", protocol)
	}
	files := make([]File, len(entries))
	for i, e := range entries {
		data, err := embedded.ReadFile(e.Name())
		if err == nil {
			err = json.Unmarshal(data, &files[i])
		}
		if err != nil {
			return nil, fmt.Errorf("built-in %s: %w", e.Name(), err)
		}
	}
	return files, nil
}

// Schema returns the JSON Schema of a File.
func Schema() []byte {
	data, _ := embedded.ReadFile(schemaName)
	return data
}
