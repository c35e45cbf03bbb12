package main

import (
	"cmp"
	"fmt"
	"runtime"
	"runtime/debug"
	"strings"
)

// version replaces the module's, if the build sets it: -ldflags "-X main.version=1.2.3".
var version string

// describeBuild is what --version prints. Its second line holds the version, revision and
// goVersion of /api/v1/status/buildinfo, whose version is Prometheus's for Grafana's sake.
func describeBuild(build *debug.BuildInfo) string {
	var details []string
	for _, dep := range build.Deps {
		// Prometheus 3.16.0 is module v0.316.0.
		var release, patch int
		if _, err := fmt.Sscanf(dep.Version, "v0.%d.%d", &release, &patch); err == nil && dep.Path == "github.com/prometheus/prometheus" {
			details = append(details, fmt.Sprintf("Prometheus API %d.%d.%d", release/100, release%100, patch))
		}
	}
	for _, setting := range build.Settings {
		if setting.Key == "vcs.revision" {
			details = append(details, "revision "+setting.Value)
		}
	}
	return versionOf(build) + "\n" + strings.Join(append(details, runtime.Version()), ", ")
}

func versionOf(build *debug.BuildInfo) string { return cmp.Or(version, build.Main.Version, "(devel)") }

func thisBuild() *debug.BuildInfo {
	if build, ok := debug.ReadBuildInfo(); ok {
		return build
	}
	return &debug.BuildInfo{}
}
