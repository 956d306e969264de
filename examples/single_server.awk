# The waiting time in an M/M/1 queue, which is load / (1 - load).
#
#     mrip run -- awk -v seed={seed} -v rho=0.5 -f examples/single_server.awk

function exponential(mean) { return -mean * log(1 - rand()) }

BEGIN {
    srand(seed)
    wait = 0
    while (1) {
        if (wait == 0) print "regenerate"
        printf "wait %.17g\n", wait
        wait += exponential(1) - exponential(1 / rho)
        if (wait < 0) wait = 0
    }
}
