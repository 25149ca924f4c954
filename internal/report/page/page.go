// Package page is the frame and the look that every HTML report shares: one
// file that loads nothing, in light and dark.
package page

import (
	"crypto/sha256"
	_ "embed" // for the frame and its style
	"encoding/base64"
	"fmt"
	"html/template"
	"io"
	"strings"
)

var (
	//go:embed frame.html
	frameText string
	//go:embed base.css
	baseStyle string

	frame = template.Must(template.New("frame").Parse(frameText))
)

// Page is what goes in the frame.
type Page struct {
	Title string
	Body  template.HTML
	// Style follows base.css. Style and Script are trusted, and are all that the
	// browser will apply or run: it ignores style attributes and inline handlers.
	Style, Script string
}

// Write writes the page.
func Write(w io.Writer, p Page) error {
	// A browser takes the digest after it has turned CRLF into LF.
	style := strings.ReplaceAll(baseStyle+p.Style, "\r\n", "\n")
	script := strings.ReplaceAll(p.Script, "\r\n", "\n")
	return frame.Execute(w, map[string]any{
		"Title":  p.Title,
		"Body":   p.Body,
		"Style":  template.CSS(style),
		"Script": template.JS(script),
		"Policy": fmt.Sprintf("default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'; style-src %s; script-src %s",
			digest(style), digest(script)),
	})
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}
