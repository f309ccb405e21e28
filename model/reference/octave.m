# SPDX-License-Identifier: GPL-2.0-or-later
# Holds `pwfq predict` to Octave's queueing package: its closed forms, and its solver of Markov
# chains on generators that are written here from the definitions.
#
# Usage: octave-cli octave.m PWFQ

pkg load queueing
warning("off", "Octave:deprecated-syntax");

# On this link a packet of 1000 bytes takes a second.
function classes = predict(method, link, varargin)
  file = tempname();
  out = fopen(file, "w");
  fprintf(out, "[link]\nrate = 8kbit\n%s\n", link);
  for k = 1:numel(varargin)
    fprintf(out, "[class c%d]\n%s\n", k, varargin{k});
  end
  fclose(out);
  [status, text] = system(sprintf("'%s' predict --json --method %s '%s'", argv(){1}, method, file));
  unlink(file);
  assert(status, 0);
  classes = jsondecode(text).classes;
end

function text = poisson(pps, sizes, keys)
  text = sprintf("arrivals = poisson rate=%.17g\nsize = %s\n%s", pps, sizes, keys);
end

function compare(family, ours, theirs)
  worst = max(abs(ours(:) ./ theirs(:) - 1));
  printf("%-52s %3d figures differ by %.0e at most\n", family, numel(ours), worst);
  assert(ours(:), theirs(:), -1e-6);
end

# Two classes with own limits on the packets held. A state is (held of 1, held of 2, class served).
# Under "gps" both are served; else the next is class 1 with chance draw if both have a packet.
function [loss, sojourn_s] = two_classes(fair, pps, served_pps, limits, draw)
  [n1, n2, on] = ndgrid(0:limits(1), 0:limits(2), 0:2);
  if strcmp(fair, "gps")
    valid = on == 0;
  else
    valid = (on == 0 & n1 + n2 == 0) | (on == 1 & n1 > 0) | (on == 2 & n2 > 0);
  end
  states = [n1(valid), n2(valid), on(valid)];
  at = @(state) find(all(states == state, 2));
  Q = zeros(rows(states));
  for i = 1:rows(states)
    for k = 1:2
      held = states(i, 1:2);
      serving = states(i, 3);
      one = (1:2) == k;
      shares = @(left) merge(all(left), [draw, 1 - draw], double(left > 0));
      if held(k) < limits(k)
        starts = !serving && !strcmp(fair, "gps");
        Q(i, at([held + one, serving + k * starts])) += pps(k);
      end
      if (strcmp(fair, "gps") && held(k)) || (serving == k && sum(held) == 1)
        Q(i, at([held - one, 0])) += served_pps(k) * shares(held)(k);
      elseif serving == k
        for next = find(held - one)
          Q(i, at([held - one, next])) += served_pps(k) * shares(held - one)(next);
        end
      end
    end
  end
  p = ctmc(Q - diag(sum(Q, 2)));
  loss = p * (states(:, 1:2) == limits);
  sojourn_s = p * states(:, 1:2) ./ (pps .* (1 - loss));
end

for method = {"chain", "mg1"}
  ours = theirs = [];
  for load = [0.5, 0.9, 1, 1.5]
    for limit = [2, 10, 40]
      got = predict(method{1}, sprintf("count = system\nlimit = %d", limit),
                    poisson(load, "exp 1000", ""));
      [~, sojourn_s, ~, pps, ~, loss] = qsmm1k(load, 1, limit);
      ours(end + 1, :) = [got.sojourn_mean, got.throughput_pps, got.loss];
      theirs(end + 1, :) = [sojourn_s, pps, loss];
    end
  end
  compare([method{1}, ": M/M/1/K (qsmm1k)"], ours, theirs);
end

# The law, its method, and the mean and second moment of its transmission time.
laws = {"fixed 1000", "mg1", 1, 1; "mix 200:3,1500:1", "mg1", 0.525, 0.5925;
        "hyperexp 500:3,2000:1", "mg1", 0.875, 2.375; "hyperexp 500:3,2000:1", "chain", 0.875, 2.375};
for law = laws'
  pps = [0.2, 0.6, 0.9];
  ours = arrayfun(@(rate) predict(law{2}, "", poisson(rate, law{1}, "")).sojourn_mean, pps);
  [~, theirs] = qsmg1(pps, law{3}, law{4});
  compare(sprintf("%s: M/G/1, %s (qsmg1)", law{2}, law{1}), ours, theirs);
end

# The name, the link's sharing, the second class's priority, and the first one's chance in a draw.
for order = {"priority", "random", 1, 1; "weighted draw", "random", 0, 0.75; "gps", "gps", 0, 0.75}'
  ours = theirs = [];
  for pps = [0.5, 0.3; 1, 0.5; 0.6, 1.2]'
    got = predict("chain", ["count = system\nfair = ", order{2}],
                  poisson(pps(1), "exp 500", "limit = 6\nweight = 3"),
                  poisson(pps(2), "exp 1000", sprintf("limit = 9\nprio = %d", order{3})));
    [loss, sojourn_s] = two_classes(order{2}, pps', [2, 1], [6, 9], order{4});
    ours(end + 1, :) = [got.loss, got.sojourn_mean];
    theirs(end + 1, :) = [loss, sojourn_s];
  end
  compare(["chain: two classes, ", order{1}, " (ctmc)"], ours, theirs);
end
