// Package dashboard builds the Grafana dashboard in deploy/grafana, whose manual is
// docs/grafana.md. To write the file: go test ./internal/tools/dashboard -update.
package dashboard

import (
	"bytes"
	"encoding/json"
	"strings"

	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/stat"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

const (
	// Grafana's own escaping differs between releases. A raw string needs none, and
	// the metric's list leaves out names with a backtick.
	selector = "{__name__=`${metric:raw}`, ${matchers:raw}}"
	// Combining gives one model however many series match, and Grafana can fill a
	// band only between two fixed names.
	series  = "${combine}(${kind}(" + selector + "[${slot}]))"
	history = series + "[${window}:${slot}]"
	level   = `"level=${level}"`
	// The detector has a window of its own, as it needs over two days and gains up to four weeks.
	judged = series + `[28d:${slot}], "sensitivity=${sensitivity}"`
	// PromQL has no "now". This keeps the times that have a later sample, or else a
	// rate would sink, and a score repeat, past the end of the data.
	untilNow = " and on () count(count_over_time(" + selector + "[${slot}] offset -${slot}))"
)

var source = common.DataSourceRef{Type: new("prometheus"), Uid: new("${datasource}")}

// JSON returns the dashboard in the classic schema.
func JSON() ([]byte, error) {
	builder := dashboard.NewDashboardBuilder("almanac forecast") //nolint:staticcheck // older Grafanas cannot read its successor
	board, err := builder.Uid("almanac-forecast").Tags([]string{"almanac"}).
		Time("now-2d", "now+12h").Refresh("5m").Tooltip(dashboard.DashboardCursorSyncCrosshair).
		Variables(variables()).
		WithPanel(forecastPanel()).WithPanel(scorePanel()).WithPanel(thresholdPanel()).
		WithPanel(normalPanel()).WithPanel(incidentPanel()).
		Build()
	if err != nil {
		return nil, err
	}
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetIndent("", "  ")
	err = encoder.Encode(board)
	return text.Bytes(), err
}

func variables() []cog.Builder[dashboard.VariableModel] {
	return []cog.Builder[dashboard.VariableModel]{
		dashboard.NewDatasourceVariableBuilder("datasource").Label("Data source").
			Description("An almanac server. A plain Prometheus lacks the functions.").
			Type("prometheus").Current(option("almanac", "almanac")),
		dashboard.NewQueryVariableBuilder("metric").Label("Metric").Datasource(source).
			Query(dashboard.StringOrMap{String: new("label_values(__name__)")}).Regex("/^[^`]+$/").
			Refresh(dashboard.VariableRefreshOnDashboardLoad).Sort(dashboard.VariableSortAlphabeticalAsc).
			AllowCustomValue(false).Current(option("node_load1", "node_load1")),
		textBox("matchers", "Matchers", "").Description(`PromQL's label matchers, such as instance="web:9100", mode!="idle".`),
		choice("kind", "Kind", "gauge : avg_over_time", "counter : rate").AllowCustomValue(false).
			Description("A gauge is averaged over each slot. A counter becomes a rate per second."),
		choice("combine", "Combine", "avg", "sum", "min", "max").AllowCustomValue(false).
			Description("How the matching series become one."),
		choice("slot", "Slot", "5m", "15m", "1h").
			Description("The model's time step. A counter needs at least two samples in each."),
		choice("window", "Window", "7d", "1d", "3d", "14d", "28d").Description("The history that the model reads."),
		choice("level", "Level", "0.95", "0.8", "0.99").Description("The share of values that the band should cover."),
		textBox("threshold", "Threshold", "0").Description(`The value that "Time until" waits for.`),
		choice("sensitivity", "Sensitivity", "medium", "low", "high").AllowCustomValue(false).
			Description("How readily an incident opens."),
	}
}

// choice is a list whose first item is the default. An item is "value" or "text : value".
func choice(name, label string, items ...string) *dashboard.CustomVariableBuilder {
	options := make([]dashboard.VariableOption, len(items))
	for i, item := range items {
		text, value, named := strings.Cut(item, " : ")
		if !named {
			value = text
		}
		options[i] = option(text, value)
		options[i].Selected = new(i == 0)
	}
	return dashboard.NewCustomVariableBuilder(name).Label(label).
		Values(dashboard.StringOrMap{String: new(strings.Join(items, ","))}).Options(options).Current(options[0])
}

func textBox(name, label, value string) *dashboard.TextBoxVariableBuilder {
	return dashboard.NewTextBoxVariableBuilder(name).Label(label).
		DefaultValue(dashboard.StringOrMap{String: &value}).Current(option(value, value))
}

func option(text, value string) dashboard.VariableOption {
	return dashboard.VariableOption{
		Text:  dashboard.StringOrArrayOfString{String: &text},
		Value: dashboard.StringOrArrayOfString{String: &value},
	}
}

// query is in code mode, as Grafana's query builder does not know almanac's functions.
func query(name, expr string) *prometheus.DataqueryBuilder {
	return prometheus.NewDataqueryBuilder().RefId(name).LegendFormat(name).Datasource(source).
		EditorMode(prometheus.QueryEditorModeCode).Expr(expr)
}

func graph(id uint32, title string) *timeseries.PanelBuilder {
	return timeseries.NewPanelBuilder().Id(id).Title(title).Datasource(source).Interval("${slot}").
		ShowPoints(common.VisibilityModeNever).
		Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeMulti).Sort(common.SortOrderNone))
}

func colour(name string) dashboard.DynamicConfigValue {
	return dashboard.DynamicConfigValue{Id: "color", Value: dashboard.FieldColor{Mode: dashboard.FieldColorModeIdFixed, FixedColor: &name}}
}

func forecastPanel() *timeseries.PanelBuilder {
	path := func(function string) string { return function + "(" + history + ", 0, " + level + ")" }
	panel := graph(1, "Actual and forecast").Span(24).Height(14).
		Description("In the past, each slot is forecast from those before it. From now on, the forecast runs ahead of the data.").
		WithTarget(query("upper", path("arima_upper")).Range()).
		WithTarget(query("lower", path("arima_lower")).Range()).
		WithTarget(query("forecast", path("arima_forecast")).Range())
	return withBand(panel, "blue", "lower", "forecast", "upper")
}

// withBand draws three of a panel's queries as a band around a dashed line, and adds the actual values.
func withBand(panel *timeseries.PanelBuilder, shade, lower, middle, upper string) *timeseries.PanelBuilder {
	noLine := dashboard.DynamicConfigValue{Id: "custom.lineWidth", Value: 0}
	dashed := common.LineStyle{Fill: new(common.LineStyleFillDash), Dash: []float64{10, 10}}
	return panel.Legend(legend(true)).
		WithTarget(query("actual", series+untilNow).Range()).
		OverrideByName(upper, []dashboard.DynamicConfigValue{
			colour(shade), noLine, {Id: "custom.fillBelowTo", Value: lower}, {Id: "custom.fillOpacity", Value: 20},
		}).
		OverrideByName(lower, []dashboard.DynamicConfigValue{colour(shade), noLine}).
		OverrideByName(middle, []dashboard.DynamicConfigValue{colour(shade), {Id: "custom.lineStyle", Value: dashed}}).
		OverrideByName("actual", []dashboard.DynamicConfigValue{colour("orange")})
}

func legend(shown bool) *common.VizLegendOptionsBuilder {
	return common.NewVizLegendOptionsBuilder().ShowLegend(shown).DisplayMode(common.LegendDisplayModeList).Placement(common.LegendPlacementBottom)
}

func normalPanel() *timeseries.PanelBuilder {
	expected := func(options string) string { return "anomaly_expected(" + judged + options + ")" + untilNow }
	panel := graph(4, "Normal range").Span(24).Height(10).
		Description("What anomaly holds each value against. During an incident it goes on as if there had been none. It needs over two days of samples.").
		WithTarget(query("highest normal", expected(`, "bound=upper"`)).Range()).
		WithTarget(query("lowest normal", expected(`, "bound=lower"`)).Range()).
		WithTarget(query("expected", expected("")).Range())
	return withBand(panel, "green", "lowest normal", "expected", "highest normal")
}

func incidentPanel() *timeseries.PanelBuilder {
	return graph(5, "Incidents").Span(24).Height(5).
		Description("0 while the series is normal. During an incident, its size: 1 or more above normal, or -1 or less below.").
		Legend(legend(false)).AxisSoftMin(-2).AxisSoftMax(2).
		LineInterpolation(common.LineInterpolationStepAfter).FillOpacity(40).
		WithTarget(query("incident", "anomaly("+judged+")"+untilNow).Range()).
		OverrideByName("incident", []dashboard.DynamicConfigValue{colour("red")})
}

func scorePanel() *timeseries.PanelBuilder {
	outside := dashboard.NewThresholdsConfigBuilder().Mode(dashboard.ThresholdsModeAbsolute).Steps([]dashboard.Threshold{
		{Color: "red"}, {Value: new(-1.0), Color: "transparent"}, {Value: new(1.0), Color: "red"},
	})
	return graph(2, "Anomaly score").Span(18).Height(7).
		Description("0 is on the forecast, +1 at the upper bound and -1 at the lower.").
		Legend(legend(false)).
		AxisSoftMin(-2).AxisSoftMax(2).Thresholds(outside).
		ThresholdsStyle(common.NewGraphThresholdsStyleConfigBuilder().Mode(common.GraphThresholdsStyleModeArea)).
		WithTarget(query("score", "anomaly_score("+history+", "+level+")"+untilNow).Range())
}

func thresholdPanel() *stat.PanelBuilder {
	const beyondAnyWindow = 1e12 // seconds; JSON cannot hold +Inf
	never := dashboard.RangeMap{Type: dashboard.MappingTypeRangeToText, Options: dashboard.DashboardRangeMapOptions{
		From: new(beyondAnyWindow), Result: dashboard.ValueMappingResult{Text: new("Not within the window")},
	}}
	return stat.NewPanelBuilder().Id(3).Title("Time until ${threshold}").Datasource(source).Span(6).Height(7).
		Description("When the forecast reaches the threshold, counted from now.").
		// An instant query runs at the end of the range, so this panel's range ends now.
		TimeFrom("1h").HideTimeOverride(true).
		Unit("s").Mappings([]dashboard.ValueMapping{{RangeMap: &never}}).
		ColorMode(common.BigValueColorModeNone).GraphMode(common.BigValueGraphModeNone).
		ReduceOptions(common.NewReduceDataOptionsBuilder().Calcs([]string{"lastNotNull"})).
		WithTarget(query("until", "time_until("+history+", ${threshold})").Instant())
}
