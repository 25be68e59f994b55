// The constraint that makes store/lock exclusive. It is on a label that only the planner uses.
CREATE CONSTRAINT planner_lock IF NOT EXISTS FOR (lock:PlannerLock) REQUIRE lock.key IS UNIQUE
