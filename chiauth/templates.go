package chiauth

import (
	"embed"
	"errors"
	"fmt"
	"html/template"
	"io"
	"io/fs"
	"slices"
	"strings"

	"github.com/chilogin/chilogin/auth"
)

//go:embed pages/*.html
var builtInPages embed.FS

//go:embed pages/style.css
var builtInStyle string

//go:embed pages/forms.js
var formsScript string

var formsScriptHash = hashOf(formsScript)

const stylePath, formsScriptPath = "/style.css", "/forms.js"

// styleWith returns the styles as a browser will hash them, also from a checkout with CRLF line ends.
func styleWith(methods []*Definition) string {
	style := builtInStyle
	for _, method := range methods {
		style += method.Style
	}
	return strings.ReplaceAll(style, "\r\n", "\n")
}

func parseTemplates(own fs.FS, methods []*Definition) (*template.Template, error) {
	templates := template.Must(template.ParseFS(builtInPages, "pages/*.html"))
	pages := []string{"layout.html", "login.html", "logout.html", "reauthenticate.html", "devices.html", "error.html"}
	if len(methods) > 0 {
		pages = append(pages, "security.html", "step-up.html", "are-you-sure.html")
	}
	for _, method := range methods {
		if method.Templates == nil {
			continue
		}
		if _, err := templates.ParseFS(method.Templates, "*.html"); err != nil {
			return nil, fmt.Errorf("chiauth.Config.Methods: the templates of %s: %w", method.Name, err)
		}
		pages = append(pages, method.templateNames()...)
	}
	if own == nil && len(methods) == 0 {
		return templates, nil
	}
	setting := "chiauth.Config.Methods"
	var err error
	if own != nil {
		setting, err = "chiauth.Config.Templates", replace(templates, own, pages)
	}
	if err == nil {
		err = tryOut(templates, pages)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", setting, err)
	}
	return templates, nil
}

func replace(templates *template.Template, own fs.FS, pages []string) error {
	isThere := func(name string) bool {
		_, err := fs.Stat(own, name)
		return err == nil
	}
	if !slices.ContainsFunc(pages, isThere) {
		return fmt.Errorf("has none of %s at its root; fs.Sub can move the root", strings.Join(pages, ", "))
	}
	_, err := templates.ParseFS(own, "*.html")
	return err
}

// tryOut runs each page, because html/template finds a missing template, unsafe markup
// or a misspelled field only then. Other errors may be the sample's fault, so they pass.
func tryOut(templates *template.Template, pages []string) error {
	sample := Page{Error: "error", Flashes: make([]auth.Flash, 1), Devices: make([]Device, 2)}
	for _, name := range pages {
		err := templates.ExecuteTemplate(io.Discard, name, sample)
		if _, isUnsafe := errors.AsType[*template.Error](err); isUnsafe || err != nil && strings.Contains(err.Error(), "can't evaluate field") {
			return err
		}
	}
	return nil
}
