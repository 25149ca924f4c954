module example.com/conform/bench/pomelo

go 1.26.0

require (
	example.com/conform v0.0.0
	github.com/topfreegames/pitaya/v2 v2.0.1
)

replace example.com/conform => ../..
