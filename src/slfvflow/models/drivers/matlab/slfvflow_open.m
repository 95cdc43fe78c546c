function model = slfvflow_open(period, parameters)
% Load and compile the model that the environment names, and leave it in fast restart.

    [folder, name] = fileparts(getenv('SLFVFLOW_MODEL'));
    addpath(folder);
    % Simulators run side by side, and must not share generated files.
    scratch = getenv('SLFVFLOW_SCRATCH');
    Simulink.fileGenControl('set', 'CacheFolder', scratch, 'CodeGenFolder', scratch);
    load_system(getenv('SLFVFLOW_MODEL'));

    model = struct('name', name, 'period', period, 'start', str2double(getenv('SLFVFLOW_START')));
    inputs = jsondecode(getenv('SLFVFLOW_INPUTS'));
    model.workspaces = struct();
    model = define(model, parameters);
    model = define(model, inputs);
    require_used(model);

    set_param(name, 'StartTime', sprintf('%.17g', model.start), 'LoadInitialState', 'off', ...
        'ReturnWorkspaceOutputs', 'on', 'SaveOutput', 'on', 'OutputSaveName', 'yout', ...
        'SaveFormat', 'Dataset', 'LimitDataPoints', 'off', 'Decimation', '1', ...
        'SaveFinalState', 'on', 'SaveOperatingPoint', 'on', 'FinalStateName', 'slfvflow_point');
    set_param(name, 'FastRestart', 'on');
    [~, ~, model.outputs] = slfvflow_run(model, [], inputs, 0);
end

function model = define(model, values)
% Give each variable its value in the workspace where the model looks for it.
    own = get_param(model.name, 'ModelWorkspace');
    names = fieldnames(values);
    for k = 1:numel(names)
        name = names{k};
        original = [];
        if hasVariable(own, name)
            original = getVariable(own, name);
            assignin(own, name, slfvflow_like(values.(name), original));
            model.workspaces.(name) = model.name;
        else
            if Simulink.data.existsInGlobal(model.name, name)
                original = Simulink.data.evalinGlobal(model.name, name);
            end
            Simulink.data.assigninGlobal(model.name, name, slfvflow_like(values.(name), original));
            model.workspaces.(name) = 'global-workspace';
        end
        model.originals.(name) = original;
    end
end

function require_used(model)
% A misspelt input would otherwise be set without effect, and every scenario would be the same.
    used = Simulink.findVars(model.name, 'SearchReferencedModels', 'on');
    used = arrayfun(@(variable) variable.Name, used, 'UniformOutput', false);
    unused = setdiff(fieldnames(model.workspaces), used);
    if ~isempty(unused)
        error('slfvflow:unused', 'the model uses no variable ''%s''; it uses: %s', ...
            unused{1}, strjoin(reshape(used, 1, []), ', '));
    end
end
