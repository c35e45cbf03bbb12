// The tests here compare what almanac offers with the lists beside them, which every release keeps.
package api_test

import (
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/almanac/almanac/internal/testutil/surface"
)

const module = "github.com/almanac/almanac"

func TestGoSurface(t *testing.T) {
	var lines []string
	for _, pkg := range publicPackages(t) {
		l := listing{pkg: pkg}
		for _, name := range pkg.Scope().Names() {
			if object := pkg.Scope().Lookup(name); object.Exported() {
				l.object(object)
			}
		}
		require.Empty(t, l.leaks, "%s shows types that its users cannot name", pkg.Path())
		lines = append(lines, l.lines...)
	}
	surface.Pin(t, "go.txt", lines)
}

// publicPackages loads the compiled packages that another module can import.
func publicPackages(t *testing.T) (packages []*types.Package) {
	paths := slices.DeleteFunc(goList(t, "-e", "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, module+"/..."), isInternal)
	files := goList(t, append([]string{"-export", "-f", "{{.Export}}"}, paths...)...)
	require.Len(t, files, len(paths))
	loader := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(files[slices.Index(paths, path)])
	})
	for _, path := range paths {
		// Reading the folder makes go test drop its cached result once a file there changes.
		_, err := os.ReadDir(".." + strings.TrimPrefix(path, module))
		require.NoError(t, err)
		pkg, err := loader.Import(path)
		require.NoError(t, err)
		packages = append(packages, pkg)
	}
	return packages
}

func goList(t *testing.T, args ...string) []string {
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), "go", append([]string{"list"}, args...)...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	require.NoError(t, err, stderr.String())
	return strings.FieldsFunc(string(out), func(r rune) bool { return r == '\n' || r == '\r' })
}

func isInternal(path string) bool { return slices.Contains(strings.Split(path, "/"), "internal") }

// listing has a line for each exported name of a package, fields and methods included.
type listing struct {
	pkg          *types.Package
	lines, leaks []string
}

func (l *listing) add(format string, args ...any) {
	l.lines = append(l.lines, strings.TrimPrefix(l.pkg.Path(), path.Dir(module)+"/")+": "+fmt.Sprintf(format, args...))
}

func (l *listing) object(object types.Object) {
	switch o := object.(type) {
	case *types.Const:
		l.add("const %s %s = %s", o.Name(), l.spell(o.Type()), o.Val())
	case *types.Var:
		l.add("var %s %s", o.Name(), l.spell(o.Type()))
	case *types.Func:
		l.add("func %s%s", o.Name(), l.signature(o.Signature()))
	case *types.TypeName:
		l.named(o)
	}
}

func (l *listing) named(o *types.TypeName) {
	switch under := o.Type().Underlying().(type) {
	case *types.Struct:
		l.add("type %s struct", o.Name())
		l.fields(o.Name(), under)
	case *types.Interface:
		// A further method would break those who implement it, so it changes this line.
		var methods []string
		for m := range under.Methods() {
			methods = append(methods, m.Name())
		}
		l.add("type %s interface { %s }", o.Name(), strings.Join(methods, ", "))
	default:
		l.add("type %s %s", o.Name(), l.spell(under))
	}
	seen := map[string]bool{}
	for _, receiver := range []types.Type{o.Type(), types.NewPointer(o.Type())} {
		for selection := range types.NewMethodSet(receiver).Methods() {
			if m := selection.Obj().(*types.Func); m.Exported() && !seen[m.Name()] {
				seen[m.Name()] = true
				l.add("method (%s) %s%s", l.spell(receiver), m.Name(), l.signature(m.Signature()))
			}
		}
	}
}

// fields includes those promoted from an embedded struct, which go doc does not show.
func (l *listing) fields(owner string, s *types.Struct) {
	for field := range s.Fields() {
		if field.Exported() {
			l.add("field %s.%s %s", owner, field.Name(), l.spell(field.Type()))
		}
		inner := field.Type()
		if pointer, ok := inner.(*types.Pointer); ok {
			inner = pointer.Elem()
		}
		if embedded, ok := inner.Underlying().(*types.Struct); ok && field.Embedded() {
			l.fields(owner, embedded)
		}
	}
}

// signature leaves out the names of parameters, which are free to change.
func (l *listing) signature(s *types.Signature) string {
	spellAll := func(tuple *types.Tuple) (list []string) {
		for v := range tuple.Variables() {
			list = append(list, l.spell(v.Type()))
		}
		return list
	}
	params, results := spellAll(s.Params()), spellAll(s.Results())
	if last := len(params) - 1; s.Variadic() {
		params[last] = "..." + strings.TrimPrefix(params[last], "[]")
	}
	tail := strings.Join(results, ", ")
	if len(results) > 1 {
		tail = "(" + tail + ")"
	}
	return strings.TrimSpace("(" + strings.Join(params, ", ") + ") " + tail)
}

func (l *listing) spell(t types.Type) string {
	switch t := t.(type) {
	case *types.Signature:
		return "func" + l.signature(t)
	case *types.Pointer:
		return "*" + l.spell(t.Elem())
	case *types.Slice:
		return "[]" + l.spell(t.Elem())
	case *types.Map:
		return "map[" + l.spell(t.Key()) + "]" + l.spell(t.Elem())
	case *types.Named:
		if o := t.Obj(); o.Pkg() != nil && (!o.Exported() || isInternal(o.Pkg().Path())) {
			l.leaks = append(l.leaks, t.String())
		}
	}
	return types.TypeString(t, func(other *types.Package) string {
		if other == l.pkg {
			return ""
		}
		return other.Name()
	})
}
