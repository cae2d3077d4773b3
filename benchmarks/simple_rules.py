"""Simple ordering rules, replayed on a daily sales log by code that shares nothing with the package.

A log has the columns date, name, quantity, price and unit_cost. A day with no sale at all is closed. An item's day is
valued at its own price and cost or, with no sale, at their weighted means over the window before its week. An order
uses only the sales, prices and costs of earlier days.
"""

import numpy as np
import pandas as pd

ALPHAS = np.array([0.05, 0.1, 0.2, 0.35, 0.5, 0.7])
SAFETY = np.array([-0.75, -0.5, -0.25, 0, 0.25, 0.5, 0.75, 1, 1.5, 2, 2.5, 3])


class Log:
    """Arrays of calendar day by item. Every item stays NaN in `seen` before its first row and on closed days."""

    def __init__(self, rows, window=28):
        rows = rows.assign(
            date=pd.to_datetime(rows.date).dt.normalize(),
            price=rows.price * rows.quantity,
            unit_cost=rows.unit_cost * rows.quantity,
        )
        sums = rows.groupby(["date", "name"])[["quantity", "price", "unit_cost"]].sum().unstack().asfreq("D")
        self.dates, self.names, self.window = sums.index, sums["quantity"].columns, window
        self.sales = sums["quantity"].fillna(0).clip(lower=0).to_numpy(float)
        self.open = self.sales.sum(1) > 0
        self.seen = np.where(sums["quantity"].notna().cummax().to_numpy() & self.open[:, None], self.sales, np.nan)
        self.days = np.arange(len(self.dates))
        self.week = self.days - (self.days - window) % 7
        self.scored = ((self.days >= window) & self.open)[:, None]
        units, last = pd.DataFrame(self.sales), []
        for name in ("price", "unit_cost"):
            own = pd.DataFrame(sums[name].to_numpy(float)) / units.where(units > 0)
            latest = own.ffill().shift()
            usual = ((own * units).rolling(window, 1).sum() / units.where(units > 0).rolling(window, 1).sum()).shift()
            usual = usual.iloc[self.week.clip(0)].reset_index(drop=True)
            setattr(self, name, own.fillna(usual).fillna(latest).fillna(0).to_numpy())
            last.append(latest.to_numpy())
        self.ratio = np.nan_to_num(1 - last[1] / last[0]).clip(0, 1)  # the newsvendor's, at the last prices seen
        self.hindsight = float((self.scored * self.sales * (self.price - self.unit_cost).clip(0)).sum())

    def profits(self, orders):
        """By day and item, with leftovers thrown away each night."""
        orders = np.nan_to_num(orders).clip(0)
        return self.scored * (self.price * np.minimum(orders, self.sales) - self.unit_cost * orders)


def trailing_quantile(values, days, levels):
    """Each item's empirical quantile over the `days` before each day, ignoring NaN."""
    out = np.full(values.shape, np.nan)
    for t in range(1, len(values)):
        past = np.sort(values[max(0, t - days) : t], axis=0)
        rank = np.ceil(levels[t] * np.isfinite(past).sum(0) - 1e-9).astype(int) - 1
        out[t] = past[rank.clip(0), np.arange(values.shape[1])]
    return out


def smooth(log):
    """Levels and weekday factors as known each morning. The smoothing constant is the shop's best so far."""
    count, items = log.sales.shape
    level, factors = np.zeros((count, items)), np.ones((count, 7, items))
    state, loss = np.full((len(ALPHAS), items), np.nan), np.zeros(len(ALPHAS))
    for t in range(1, count):
        today, factor = log.seen[t - 1], factors[t - 1, (t - 1) % 7]
        loss = 0.99 * loss + np.nansum(np.abs(today - state * factor), axis=1)
        new = today / np.where(factor > 0, factor, np.nan)
        state = np.where(np.isnan(new), state, np.where(np.isnan(state), new, state + ALPHAS[:, None] * (new - state)))
        level[t] = np.nan_to_num(state[loss.argmin()])
        if t >= 14:
            span = np.arange(t - min(t // 7, 8) * 7, t)
            past = log.seen[span[np.argsort(span % 7, kind="stable")]].reshape(7, -1, items)
            total, n = np.nansum(past, 1), np.isfinite(past).sum(1)
            expected = n * total.sum(0) / n.sum(0).clip(1)
            shop = ((total.sum(1) + 1e-9) / (expected.sum(1) + 1e-9))[:, None]
            regular = (past > 0).sum((0, 1)) >= 0.7 * n.sum(0).clip(1)
            weight = regular * n / (n + 4)  # an item's own pattern, shrunk to the shop's
            blend = (weight * total / expected.clip(1e-9) + (1 - weight) * shop).clip(0.05)
            factors[t] = np.where(regular & (total == 0) & (n >= 4), 0, blend)  # never sold on that weekday
    return level, factors


def scaled_errors(log, forecast):
    root = np.sqrt(np.where(forecast > 0.05, forecast, np.nan))
    return (log.seen - forecast) / root


def daily_rules(log):
    """Orders by day and item, for stock that keeps one day."""
    seen, week, on = pd.DataFrame(log.seen), log.week.clip(0), log.ratio > 0
    mean7 = seen.rolling(7, 1).mean().shift().to_numpy()
    rules = {
        "same_weekday": seen.shift(7).fillna(seen.shift(14)).to_numpy(),
        "mean7_weekly": mean7[week],
        "mean7_daily": mean7,
    }
    for days in (log.window, 7):
        each = trailing_quantile(log.seen, days, log.ratio) * on
        rules |= {f"quantile{days}_weekly": each[week], f"quantile{days}_daily": each}
    level, factors = smooth(log)
    for name, known in (("smooth_weekly", week), ("smooth_daily", log.days)):
        forecast = level[known] * factors[known, log.days % 7]
        margin = np.nan_to_num(trailing_quantile(scaled_errors(log, forecast), 56, log.ratio))[known]
        rules[name] = (forecast + margin * np.sqrt(forecast)) * on[known]
    return rules


def issue_from(stock, demand, fifo):
    """What is left of `stock` (last axis is age, youngest first) after `demand`."""
    queue = stock[..., ::-1] if fifo else stock
    left = np.minimum(queue, (queue.cumsum(-1) - demand[..., None]).clip(0))
    return left[..., ::-1] if fifo else left


def carry_over(log, order, life, lead, fifo, copies=1):
    """Stock sells on `life` days. An order on the morning of t arrives on that of t + lead (0 or 1), if the shop opens.

    `order(t, stock, profit so far)` gives copies by items. Stock left at the end is worthless."""
    stock = np.zeros((copies, log.sales.shape[1], life))
    coming, profit, bought, sold = np.zeros(stock.shape[:2]), *np.zeros((3, copies))
    for t in range(log.window - lead, len(log.days)):
        stock = np.concatenate([coming[..., None], stock[..., :-1]], -1)
        due = t + lead < len(log.days) and log.open[t + lead]
        placed = np.nan_to_num(order(t, stock, profit)).clip(0) + 0 * coming if due else 0 * coming
        if lead:
            coming = placed
        else:
            stock[..., 0] = placed
        if t >= log.window:
            served = np.minimum(stock.sum(-1), log.sales[t])
            profit += served @ log.price[t] - stock[..., 0] @ log.unit_cost[t]
            bought += stock[..., 0].sum(1)
            sold += served.sum(1)
            stock = issue_from(stock, log.sales[t], fifo)
    return {
        "profit": float(profit[-1]),
        "waste": float(1 - sold[-1] / max(bought[-1], 1e-9)),
        "fill": float(sold[-1] / log.sales[log.window :].sum()),
    }


def stock_rules(log, life, lead, fifo, fitted=None, names=("base_stock", "ewa")):
    """Order up to forecast + z sd. EWA also replaces what it expects to expire in the lead time.

    z is tuned as it goes: each day it is the one whose shadow shop has earned most so far."""
    level, factors = fitted or smooth(log)
    errors = pd.DataFrame(scaled_errors(log, level * factors[log.days, log.days % 7]))
    spread = (1.25 * errors.abs().rolling(56, 3).mean().shift()).fillna(1).to_numpy()

    def rule(ewa):
        def order(t, stock, profit):
            z = np.append(SAFETY, SAFETY[profit[:-1].argmax()] if t >= log.window + 14 else 0.5)[:, None]
            ahead = [level[t] * factors[t, (t + k) % 7] * log.open[t + k] for k in range(lead + 1)]
            position = stock.sum(-1)
            if ewa and lead:
                position = position - issue_from(stock, ahead[0], fifo)[..., -1]
            wanted = sum(ahead) + z * spread[t] * np.sqrt(sum(ahead)) - position
            if ewa:  # sales missed before the delivery are lost, so they need no stock
                wanted = np.minimum(wanted, ahead[-1] + z.clip(0) * spread[t] * np.sqrt(sum(ahead)))
            return wanted * (log.ratio[t] > 0)

        return carry_over(log, order, life, lead, fifo, len(SAFETY) + 1)

    return {name: rule(name == "ewa") for name in names}
